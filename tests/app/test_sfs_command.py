import argparse
import io
import json
import subprocess
import sys
from dataclasses import fields

import pytest

from nsigma.cli import inputs, main
from nsigma.reading.detection import FORMATS
from nsigma.spectra import Spectrum, read_sfs
from nsigma.spectra.options import ReadingOptions

TABLE = "derived_count,neutral,selected\n1,31,20\n2,12,5\n3,7,1\n4,0,0\n5,4,2\n"


@pytest.fixture
def sfs(tmp_path, monkeypatch, capsys):
    """Run `nsigma sfs` beside table.csv: the exit code, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.csv").write_text(TABLE)

    def sfs(arguments):
        try:
            code = main(["sfs", *arguments.split()])
        except SystemExit as stop:
            code = stop.code
        return code or 0, *capsys.readouterr()

    return sfs


def test_results_go_to_stdout_and_the_reading_to_stderr(sfs):
    code, out, err = sfs("table.csv")
    assert code == 0
    assert ["1", "31", "20"] in [line.split() for line in out.splitlines()]
    assert "table.csv as table: n = 6, unfolded, split sites, S = 82 (54 neutral, 28 sel" in err


@pytest.mark.parametrize(
    ("name", "n", "sites"),
    [
        ("", 107, [325, 162]),
        ("yoruba-sites", 107, [289, 136]),
        ("yoruba-tree", 107, [325, 162]),
        ("fin-whale", 43, [273, 68]),
        ("tuberculosis", 150, [151, 319]),
    ],
)
def test_the_examples_read_without_a_warning(sfs, name, n, sites):
    _, out, err = sfs(f"--example {name} --json")
    x = Spectrum.from_dict(json.loads(out))
    assert (x.n, x.values.sum(axis=1).tolist()) == (n, sites)
    assert "Warning" not in err


def test_several_files_need_join(sfs, tmp_path):
    (tmp_path / "more.csv").write_text(TABLE)
    assert "S = 164" in sfs("table.csv more.csv --join")[2]
    assert "give --join" in sfs("table.csv more.csv")[2]


def test_reading_a_table_loads_no_library_but_numpy():
    program = (
        "import sys, nsigma.cli.inputs as inputs, nsigma.spectra as spectra;"
        "spectra.read_sfs(inputs.examples.EXAMPLES['yoruba']); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"Bio", "cyvcf2", "tskit", "scipy", "openpyxl", "numba"} & set(loaded)


def test_quiet_still_says_how_the_file_was_read(sfs):
    assert sfs("table.csv --quiet")[2].splitlines() == sfs("table.csv")[2].splitlines()[:1]


def test_json(sfs):
    data = json.loads(sfs("table.csv --json --sites all --fold --mask 2-3")[1])
    shown = {key: data[key] for key in ("n", "folded", "sites", "segregating_sites", "counts")}
    assert shown == {
        "n": 6,
        "folded": True,
        "sites": "all",
        "segregating_sites": 57,
        "counts": [57, 0, 0],
    }
    assert (
        json.loads(sfs("table.csv --json --project 3")[1])["statistics"]["neutral"]["tajimas_d"]
        is None
    )


def test_a_split_spectrum_goes_to_two_dadi_files_and_back(sfs):
    assert "out.neutral.fs and out.selected.fs" in sfs("table.csv -o out.fs")[2]
    assert sfs("out.neutral.fs --selected out.selected.fs -o back.csv")[0] == 0
    assert read_sfs("back.csv") == read_sfs("table.csv")


def test_overwriting_on_request(sfs):
    assert sfs("table.csv --fold -o table.csv --overwrite")[0] == 0
    assert read_sfs("table.csv").folded


def test_a_failed_write_leaves_the_earlier_file(sfs, tmp_path, monkeypatch):
    def disk_full(path, text, encoding):
        path.write_bytes(text[:20].encode())
        raise OSError("No space left on device")

    monkeypatch.setattr("pathlib.Path.write_text", disk_full)
    assert sfs("table.csv --fold -o table.csv --overwrite")[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [TABLE]


def test_standard_input(sfs, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"31 12 7 3 4")))
    assert Spectrum.from_dict(json.loads(sfs("- -n 6 --json")[1])) == Spectrum([31, 12, 7, 3, 4], 6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.fs", "no file"),
        ("table.csv -n 3", "Check -n"),
        ("table.csv --mask 3-1", "list of bins"),
        ("table.csv -o out.png", "dadi"),
        ("table.csv --fold -o table.csv", "overwrite"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(sfs, arguments, cause):
    code, out, err = sfs(arguments)
    assert (code, out) == (2, "")
    assert cause in err


def test_the_command_line_offers_every_option_and_format():
    parser = argparse.ArgumentParser()
    inputs.add_input_options(parser)
    assert set(vars(parser.parse_args([]))) == {option.name for option in fields(ReadingOptions)}
    text = "".join(parser.format_help().split())
    assert [name for name in FORMATS if name not in text] == []
