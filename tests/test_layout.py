import ast
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import nsigma

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "models": set(),
    "spectra": set(),
    "runs": set(),
    "simulators": {"models", "spectra", "runs"},
    "infer": {"models", "spectra", "runs", "simulators"},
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
    assert {f"{name}.".split(".")[1] for name in names} - {folder} == MAY_IMPORT[folder]


def test_no_imports_run_in_a_circle():
    graph = {name: set() for name in MODULES}
    for path in SOURCES:
        graph[module_name(path)].update(imported(path))
    assert "nsigma.infer.npe" in graph["nsigma.infer.methods"], "imports in functions are seen"
    # It raises CycleError, which lists the circle.
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_report_does_not_import_the_command_line():
    for path in (ROOT / "app" / "report").glob("*.py"):
        assert not [name for name in imported(path) if name.startswith("nsigma.cli")]


def test_a_parameter_of_the_observation_is_named_in_few_places():
    files = [*SOURCES, *(ROOT / "app").rglob("*.html")]
    naming = [path for path in files if "misidentif" in path.read_text().lower()]
    assert 0 < len(naming) <= 6, naming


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
