"""One small file for each kind of input that people bring, with its right outcome."""

import json
from pathlib import Path

import pytest

from nsigma.cli import main

FOLDER = Path(__file__).parent / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text())
STEPS = {f"{name}-{k}": (name, s) for name, c in CASES.items() for k, s in enumerate(c["steps"])}


@pytest.mark.parametrize(("name", "step"), STEPS.values(), ids=STEPS)
def test_outcome(name, step, capsys, monkeypatch):
    monkeypatch.chdir(FOLDER / name)
    status = main(["sfs", *step["args"], "--json"])
    out, err = capsys.readouterr()
    assert status == (2 if step.get("refused") else 0), err
    assert [word for word in step.get("says", []) if word not in err] == []
    if "reading" in step:
        assert {key: json.loads(out)[key] for key in step["reading"]} == step["reading"]
