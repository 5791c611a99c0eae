"""The examples that are whole tables of mutations, and the smallest sample that can be fitted."""

import csv

import pytest

import nsigma
from nsigma.cli import main


def test_a_class_of_an_example_is_answered_for_by_its_name():
    humans = nsigma.example("humans")
    x = nsigma.read_mutations(humans, answer_for="tRNA")
    assert x.spectrum().selected.sum() == (humans.effect == "tRNA").sum() == 513
    assert x.spectrum().neutral.sum() == humans.spectrum().neutral.sum()
    # The 22 tRNAs have about 1,500 bases, and the protein genes about 11,400.
    assert 0.1 < x.spectrum().site_ratio / humans.spectrum().site_ratio < 0.3
    assert any("outside that class" in text for text in x.reading.warnings + x.reading.notes)


def test_zika_is_fitted_in_years_and_its_clock_holds_treetimes(tmp_path, capsys):
    assert main(["fit", "--example", "zika", "--draws", "400", "-o", str(tmp_path)]) == 0
    assert "weeks" in capsys.readouterr().out
    assert (tmp_path / "figures" / "clock.svg").exists()
    # validation/clock_peer.py gives these: TreeTime's regression, and a plain synonymous one.
    clock = nsigma.load(tmp_path).checks["clock"]
    for name, theirs in {"all_mutations": 10.0, "Un": 6.5}.items():
        assert clock[name]["low"] < theirs < clock[name]["high"]
    with (tmp_path / "mutations.csv").open() as file:
        ages = [float(row["age_in_years"]) for row in csv.DictReader(file)]
    assert 0 < min(ages) < max(ages) < 10


@pytest.mark.parametrize("options", [[], ["--fold", "--sites", "all"]])
def test_three_genomes_get_the_table_of_models_and_a_report(options, tmp_path):
    nsigma.write_sfs(nsigma.Spectrum.split([31, 12], [10, 3], 3), data := tmp_path / "x.csv")
    assert main(["fit", str(data), *options, "--draws", "400", "-o", str(tmp_path / "out")]) == 0
    assert len(nsigma.load(tmp_path / "out").checks["robustness"]["models"]) == 5
    assert (tmp_path / "out" / "report.html").exists()
