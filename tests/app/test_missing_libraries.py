"""Platforms and installs that lack a library."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import nsigma
from nsigma.missing import libraries_explained

ROOT = Path(__file__).parents[2]
REQUIRED = [
    Requirement(line)
    for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
]
ABSENT = {"torch", "sbi", "msprime", "tskit", "distributed"}
WITHOUT = f"""
import sys

class Absent:
    def find_spec(self, name, *where):
        if name in {ABSENT}:
            raise ModuleNotFoundError(f"No module named {{name!r}}", name=name)

sys.meta_path.insert(0, Absent())
from nsigma.cli import main

for command in sys.argv[1:]:
    print(command, "gives", main([*command.split(), "--quiet"]), file=sys.stderr, flush=True)
"""


def test_a_default_fit_needs_none_and_other_commands_name_the_way_out(tmp_path):
    (tmp_path / "x.trees").write_bytes(b"\x89KAS\r\n\x1a\n" + bytes(56))
    cases = ROOT / "tests/reading/cases/nexus_tree"
    for name in ("in.fasta", "mcc.tree"):
        (tmp_path / name).write_bytes((cases / name).read_bytes())
    needs = {
        "fit --example -o fit": None,
        "sfs in.fasta --tree mcc.tree": None,
        "ridge --Ns 5 --NUd 50 --NUn 30 -n 6 --replicates 500 --brief -o ridge": None,
        "sfs x.trees": "tskit",
        "train --example -o trained.npz --simulations 500": "torch",
        "compare --example -o compared": "(torch|msprime)",
        "simulate --Ns 5 --NUd 5 --NUn 5 -n 5 -o x.npz --scheduler nowhere": "Dask",
    }
    words = [sys.executable, "-c", WITHOUT, *needs]
    errors = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True).stderr
    for command, library in needs.items():
        advice = rf"nsigma: error: .* needs {library}, .*pip install .*\n{command} gives 2"
        assert re.search(advice if library else f"{command} gives 0", errors), errors
    assert (tmp_path / "fit/report.html").exists()


def test_a_verb_names_the_way_out_too(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match=r"needs Dask.*\[cluster\]"):
        nsigma.simulate(nsigma.Parameters(Ns=5, NUd=5, NUn=5), n=5, scheduler="nowhere")


def test_a_failure_to_import_anything_else_is_left_as_it_is():
    with pytest.raises(ModuleNotFoundError, match="no_such_module"), libraries_explained():
        import no_such_module  # noqa: F401


@pytest.mark.parametrize(
    ("system", "machine", "left_out"),
    [
        ("linux", "x86_64", set()),
        ("linux", "aarch64", {"msprime", "tskit"}),
        ("darwin", "arm64", set()),
        ("darwin", "x86_64", {"torch", "sbi"}),
        ("win32", "AMD64", {"cyvcf2"}),
    ],
)
def test_a_library_is_required_wherever_it_has_a_wheel(system, machine, left_out):
    platform = {"sys_platform": system, "platform_machine": machine}
    wanted = {r.name for r in REQUIRED if r.marker is None or r.marker.evaluate(platform)}
    assert {r.name for r in REQUIRED} - wanted == left_out


def test_every_library_is_pinned_within_its_range():
    pins = dict(re.findall(r"^([\w-]+)==([\w.]+)", (ROOT / "constraints.txt").read_text(), re.M))
    ranges = {r.name: r.specifier for r in reversed(REQUIRED)}
    assert [name for name in ranges if not ranges[name].contains(pins.get(name, "0"))] == []
