SHELL := bash
PYTHON ?= python3
BIN := .venv/bin
PACKAGES := $(patsubst %/__init__.py,%,$(wildcard */__init__.py))

# A strict editable install lets mypy and editors follow the folder mapping. It links files one by
# one, so it is repeated whenever a folder's contents change.
FOLDERS := $(shell find $(PACKAGES) -type d -not -name __pycache__)

# Of pip's many lines, only those that show progress are printed. Its errors are all kept.
define install
	@set -o pipefail; PYTHONUNBUFFERED=1 $(BIN)/pip install -c constraints.txt $(1) | \
		while read -r verb name rest; do \
		case $$verb in Collecting | Processing) echo "  fetching $${name##*/}";; \
		Installing) [ "$$name" != collected ] || echo "  unpacking";; esac; done
endef
EDITABLE := --config-settings editable_mode=strict -e
INSTALLING := Installing nsigma and its libraries into .venv. The first time, this takes a few minutes.

.PHONY: example test test-slow lint docs pages figures notebooks estimators

example: .venv/installed-without-torch
	@echo "Fitting the mitochondria of 107 Yoruba. The first run also compiles the simulators."
	$(BIN)/nsigma fit --example -o example-fit --overwrite

# Each of the two workers has one core, on which the libraries' own threads would only compete.
test: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

test-slow: .venv/installed-dev
	$(BIN)/pytest -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p nsigma

# The long runs. For example: make benchmark-coalescent ARGS="--cpp path/to/binary"
validate-%: .venv/installed-validation
	$(BIN)/python validation/$*.py $(ARGS)

benchmark-%: .venv/installed-validation
	$(BIN)/python benchmarks/$*.py $(ARGS)

# The shipped estimators. A stopped run goes on where it was.
estimators: .venv/installed
	$(BIN)/python -m nsigma.cli.build_estimators --cache build/estimators $(ARGS)

# The site. Any warning fails it, such as a broken link or a missing docstring.
docs: .venv/installed-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet -c docs/site -d build/doctrees . build/site
	@echo "Open build/site/index.html"

# The figures and numbers of the README, the tutorial, the gallery and other pages.
pages: .venv/installed
	$(BIN)/python docs/scripts/tutorial.py
	$(BIN)/python docs/scripts/gallery.py
	$(BIN)/python docs/scripts/planning.py
	$(BIN)/python docs/scripts/ridges.py

figures: .venv/installed-dev
	$(BIN)/jupyter-execute --inplace notebooks/paper_figures.ipynb

notebooks: .venv/installed-dev
	$(BIN)/jupyter-execute --inplace notebooks/*.ipynb

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nsigma needs Python 3.11 or later: make PYTHON=python3.12")'
	@echo "Making a Python environment in .venv"
	@$(PYTHON) -m venv .venv

# A default fit needs no torch, which on Linux brings gigabytes of CUDA. Nor sbi, which needs torch.
.venv/installed-without-torch: pyproject.toml constraints.txt $(FOLDERS) | $(BIN)/pip
	@echo "$(INSTALLING)"
	@$(BIN)/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*(d for d in project["dependencies"] if not d.startswith(("torch", "sbi"))), sep="\n")' \
		> .venv/requirements.txt
	$(call install,--no-warn-conflicts -r .venv/requirements.txt)
	$(call install,--no-deps $(EDITABLE) .)
	@touch $@

.venv/installed: pyproject.toml constraints.txt $(FOLDERS) | $(BIN)/pip
	@echo "$(INSTALLING)"
	$(call install,$(EDITABLE) .)
	@touch $@ .venv/installed-without-torch

.PRECIOUS: .venv/installed-%
.venv/installed-%: pyproject.toml constraints.txt $(FOLDERS) | $(BIN)/pip
	@echo "$(INSTALLING)"
	$(call install,$(EDITABLE) '.[$*]')
	@touch $@ .venv/installed .venv/installed-without-torch
