"""A program written against any release keeps working: its names, arguments and flags remain."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
# Defaults that now stand for the same choice wherever the old one could be used.
SAME_MEANING = {"simulator='coarse'": "simulator=None"}
# A figure no longer carries a verdict unless it is asked to. Every old call still runs.
SAME_MEANING["verdict=True"] = "verdict=False"


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(str(HERE / "interface.py"))["interface"]()


@pytest.fixture(params=sorted(HERE.glob("*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def positional(arguments):
    return arguments[: arguments.index("*")] if "*" in arguments else arguments


def accepts(new, old):
    """Whether every call that the old arguments allowed means the same to the new."""

    def kept(word, among):
        return (
            word in among
            or SAME_MEANING.get(word) in among
            or any(other.startswith(f"{word}=") for other in among)
        )

    first = [word for word in positional(old) if not word.startswith("**")]
    in_place = all(kept(word, positional(new)[k : k + 1]) for k, word in enumerate(first))
    needed = {word for word in new if "=" not in word and not word.startswith("*")}
    return in_place and all(kept(word, new) for word in old if word != "*") and needed <= set(old)


def test_the_rule_catches_each_kind_of_break():
    old = ["x", "n=1", "*", "seed=0"]
    assert accepts(["x", "n=1", "m=2", "*", "model=None", "seed=0"], old)
    assert not accepts(["x", "m=2", "n=1", "*", "seed=0"], old)
    assert not accepts(["x", "*", "n=1", "seed=0"], old)
    assert not accepts(["x", "n=1", "*", "seed=1"], old)
    assert not accepts(["x", "n=1", "*", "seed=0", "model"], old)
    assert not accepts(["x", "n=1"], old)


def test_names_members_and_arguments_remain(released, today):
    assert not released["names"].keys() - today["names"].keys()
    broken = {
        name: (old, today["names"][name])
        for name, old in released["names"].items()
        if old is not None and not accepts(today["names"][name], old)
    }
    assert not broken


def test_flags_remain(released, today):
    assert not released["flags"].keys() - today["flags"].keys()
    for flag, old in released["flags"].items():
        new = today["flags"][flag]
        assert new["required"] <= old["required"], flag
        assert new["bare"] >= old["bare"], flag
        assert new["choices"] is None or set(old["choices"]) <= set(new["choices"]), flag
    for flag in today["flags"].keys() - released["flags"].keys():
        command = flag.split()[0]
        assert f"{command} -h" not in released["flags"] or not today["flags"][flag]["required"]
