import ast
import re
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import nsigma
from nsigma.cli import build_parser
from nsigma.cli.flags import as_flag

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "text": set(),
    "models": {"text"},
    "spectra": {"text"},
    "genomes": {"text", "spectra", "stats"},
    "runs": {"text"},
    "simulators": {"text", "models", "spectra", "runs"},
    "stats": {"text", "spectra"},
    "records": {"text", "models", "spectra", "runs", "stats"},
    "wording": {"text", "models", "spectra", "simulators", "stats", "records"},
    "infer": {"text", "models", "spectra", "runs", "simulators", "stats", "records", "wording"},
}


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["nsigma", *(part for part in parts if part not in ("app", "__init__"))])


SOURCES = [
    path
    for folder in ("app", *MAY_IMPORT)
    for path in (ROOT / folder).rglob("*")
    if path.suffix in (".py", ".pyi")
]
MODULES = {module_name(path) for path in SOURCES}


def imported(path):
    """Our modules that a file imports: at the top, inside functions, or only for their types."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            home = f"{module_name(path)}.{node.module}" if node.level else node.module
            for alias in node.names:
                inner = f"{home}.{alias.name}"
                yield from [inner] if inner in MODULES else {home} & MODULES


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_flow_one_way(folder):
    names = {name for path in SOURCES if ROOT / folder in path.parents for name in imported(path)}
    assert {f"{name}.".split(".")[1] for name in names} - {folder} <= MAY_IMPORT[folder]


def test_no_imports_run_in_a_circle():
    graph = {name: set() for name in MODULES}
    for path in SOURCES:
        graph[module_name(path)].update(imported(path))
    assert "nsigma.infer.npe" in graph["nsigma.infer.methods.settings"], (
        "imports in functions are seen"
    )
    # It raises CycleError, which lists the circle.
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def package_of(name):
    is_package = any(other.startswith(f"{name}.") for other in MODULES)
    return name if is_package else name.rpartition(".")[0]


def is_re_export(path):
    """Whether a file defines nothing, and only gives names to the user: a released import path."""
    tree = ast.parse(path.read_text())
    defined = (node for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef))
    return all(node.name.startswith("__") for node in defined) and "__all__" in path.read_text()


@pytest.mark.parametrize("folder", ["app", *MAY_IMPORT])
def test_no_two_packages_import_each_other(folder):
    graph = {}
    for path in SOURCES:
        if ROOT / folder in path.parents and not is_re_export(path) and path.stem != "__main__":
            package = package_of(module_name(path))
            graph.setdefault(package, set()).update({*map(package_of, imported(path))} - {package})
    assert graph
    TopologicalSorter(graph).prepare()


def texts(path):
    """The strings of a file, docstrings included."""
    nodes = ast.walk(ast.parse(path.read_text()))
    return [x.value for x in nodes if isinstance(x, ast.Constant) and isinstance(x.value, str)]


def flags_in(path):
    words = (
        word for text in texts(path) for word in re.findall(r"(?<![\w-])--?[a-z][-a-z]*", text)
    )
    return {word for word in words if word.startswith("--") or word in ("-n", "-o")}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_no_message_below_the_app_spells_a_flag(folder):
    assert "--by" in flags_in(ROOT / "app" / "cli" / "batch.py")
    found = {path.name: flags_in(path) for path in SOURCES if ROOT / folder in path.parents}
    assert not {name: flags for name, flags in found.items() if flags}


def options_named(node):
    """The calls of `option` in a part of a file."""
    calls = (x for x in ast.walk(node) if isinstance(x, ast.Call))
    return [x for x in calls if getattr(x.func, "id", "") == "option"]


def test_options_are_spelt_when_a_message_is_made_and_not_on_import():
    for path in SOURCES:
        tree = ast.parse(path.read_text())
        functions = (x for x in ast.walk(tree) if isinstance(x, ast.FunctionDef | ast.Lambda))
        inside = {call for function in functions for call in options_named(function)}
        assert inside == set(options_named(tree)), path


def test_every_option_that_a_message_names_exists():
    (commands,) = build_parser()._subparsers._group_actions
    actions = (action for parser in commands.choices.values() for action in parser._actions)
    flags = {flag for action in actions for flag in action.option_strings}
    calls = (call for path in SOURCES for call in options_named(ast.parse(path.read_text())))
    named = {
        as_flag(*(x.value for x in call.args if isinstance(x, ast.Constant))).split()[0]
        for call in calls
        if isinstance(call.args[0], ast.Constant)
    }
    assert not named - flags


def test_every_package_is_shipped():
    found = {
        ".".join(["nsigma", *path.parent.relative_to(ROOT).parts]).replace(".app", "")
        for folder in ("app", *MAY_IMPORT)
        for path in (ROOT / folder).rglob("__init__.py")
    }
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert set(project["tool"]["setuptools"]["packages"]) == found
    assert project["project"]["version"] == nsigma.__version__
    assert f"version: {nsigma.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_public_name_resolves_and_is_in_the_reference():
    page = (ROOT / "docs" / "reference" / "python.md").read_text()
    for module in (nsigma, *(getattr(nsigma, name) for name in nsigma._SUBPACKAGES)):
        assert f".. public-names:: {module.__name__}\n" in page
        assert [name for name in module.__all__ if not hasattr(module, name)] == []
