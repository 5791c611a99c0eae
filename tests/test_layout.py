import ast
import tomllib
from pathlib import Path

import pytest

import nsigma

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "models": set(),
    "spectra": set(),
    "simulators": {"models", "spectra"},
    "infer": {"models", "spectra", "simulators"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_flow_one_way(folder):
    names = {name for path in (ROOT / folder).rglob("*.py") for name in imported(path)}
    ours = {name.split(".")[1] for name in names if name.startswith("nsigma.")}
    assert ours - {folder} == MAY_IMPORT[folder]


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


def test_every_public_name_resolves_and_is_documented():
    page = (ROOT / "docs" / "api.md").read_text()
    for module in (nsigma, *(getattr(nsigma, name) for name in nsigma._SUBPACKAGES)):
        for name in module.__all__:
            assert hasattr(module, name)
            assert f"`{name}`" in page or f"`{name}(" in page, name
