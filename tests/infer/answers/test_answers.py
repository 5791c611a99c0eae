"""The three answers, from the data to the words."""

import html
import re
from dataclasses import replace
from itertools import product
from typing import get_args

import numpy as np
import pytest

import nsigma
from nsigma import Prior, Spectrum
from nsigma.cli import main
from nsigma.cli.flags import as_flag
from nsigma.examples import EXAMPLES
from nsigma.records.linked import EvidenceStatus
from nsigma.report import latex_table
from nsigma.simulators import Coarse
from nsigma.spectra import Design
from nsigma.stats.clock import Clock
from nsigma.text.options import spelled_by
from nsigma.wording.fitted_model import quoting
from nsigma.wording.numbers import p_text, rough, share_text
from nsigma.wording.opening import answers, opening
from nsigma.wording.phrases import Advice
from nsigma.wording.warnings import rate_warnings


@pytest.fixture(scope="module")
def yoruba():
    return nsigma.fit(nsigma.read_sfs(EXAMPLES["yoruba"]), draws=2000)


def test_the_yoruba_agree_with_an_independent_prototype(yoruba):
    """It gave p = 0.002, 0.18 without singletons, and 82% (78-86) and 87% (84-90) removed."""
    variants, costs = yoruba.checks["variants"], yoruba.checks["costs"]
    assert variants["p_value"] < 0.004 < 0.1 < variants["p_value_without_singletons"]
    assert 2.7 < yoruba.data[0].site_ratio < 3.5
    removed = {row["age"]: [row["median"], row["low"], row["high"]] for row in costs["removed"]}
    assert removed[1] == pytest.approx([0.82, 0.78, 0.86], abs=0.03)
    assert removed[3] == pytest.approx([0.87, 0.84, 0.90], abs=0.03)
    harm, cost, _ = answers(yoruba.findings)
    assert harm.lead.startswith("Yes: they are rarer and younger")
    assert "rests on the singletons" in harm.text
    assert cost.lead.startswith(f"Selection removes {removed[1][0]:.0%} (")


@pytest.mark.parametrize("name", ["yoruba", "fin-whale", "tuberculosis"])
def test_the_terminal_the_report_and_the_table_say_the_same(name, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(nsigma.plots.style, "render", lambda figure, kind: b"")
    assert main(["fit", "--example", name, "--draws", "500", "-o", str(tmp_path / "out")]) == 0
    terminal, found = capsys.readouterr().out, nsigma.load(tmp_path / "out").findings
    with spelled_by(as_flag):
        assert terminal.startswith(opening(found) + "\n\nUnder the paper's model (constant size")
        assert len(terminal.splitlines()) <= 15
        said = answers(found)
    page = html.unescape(re.sub("<.*?>", "", (tmp_path / "out" / "report.html").read_text("utf-8")))
    table = (tmp_path / "out" / "table.tex").read_text()
    table = table.replace(r"\%", "%").replace("-{}-", "--").replace(r"\textless{}", "<")
    for text, answer in product((terminal, page), said):
        assert answer.text in " ".join(text.split())
    # A table for a paper leaves out the advice about options.
    table = " ".join(table.split()).replace(r"\textgreater{}", ">")
    for answer in said:
        for sentence in (answer.lead, *answer.rest):
            assert (sentence in table) != isinstance(sentence, Advice)


@pytest.mark.parametrize("name", ["yoruba", "humans", "zika"])
def test_a_real_samples_output_takes_at_most_fifteen_lines(name):
    fit = nsigma.fit(nsigma.example(name), draws=500)
    for standing in get_args(EvidenceStatus):
        checks = fit.checks | {"linked": fit.checks["linked"] | {"standing": standing}}
        _, *lines = replace(fit, checks=checks).answers().splitlines()
        assert len(lines) < 15
        assert max(map(len, lines)) <= 100


def test_so_does_that_of_pooled_sites_with_a_poor_fit():
    x = nsigma.example("yoruba-sites")
    counts = x.values.sum(axis=0)
    counts[0] *= 2
    text = nsigma.fit(Spectrum(counts, x.n), draws=500).answers()
    assert " ".join(text.split()).count("fits poorly") == 1
    assert len(text.splitlines()) <= 15


def test_those_who_came_for_the_parameters_get_them_first(yoruba):
    (x,) = yoruba.data
    pooled = nsigma.fit(Spectrum(x.values.sum(axis=0), x.n), draws=500).answers()
    chosen = nsigma.fit(x, model="exact", draws=500).answers()
    for text in (pooled, chosen):
        assert text.index("\nNUd ") < text.index("Is it growth or selection?")
    assert "harmful?" in chosen
    assert "harmful?" not in pooled
    assert re.search(r"selection\?.*\n\nUnder .* Ns = .* NUd = .*NUn = ", yoruba.answers(), re.S)


def test_a_question_that_the_data_cannot_answer_says_what_would_help():
    values = nsigma.read_sfs(EXAMPLES["fin-whale"]).values
    split = Spectrum.split(*values, n=43, folded=True)
    pooled = Spectrum(values.sum(axis=0), n=43, folded=True)
    harm, cost, _ = answers(nsigma.fit(pooled, draws=500).findings)
    assert "annotation=" in harm.text == cost.text
    fit = nsigma.fit(split, draws=500)
    assert (fit.checks["costs"]["outcome"], fit.checks["costs"]["shares"]) == ("no_ratio", None)
    assert "ratio_for_costs=" in answers(fit.findings)[1].text
    followed = nsigma.fit(nsigma.read_sfs(split, ratio_for_costs=2.9), draws=500)
    assert followed.checks["costs"]["outcome"] == "measured"
    assert followed.prior == Prior()


def test_a_withheld_test_is_not_said_to_disagree(yoruba):
    variants = yoruba.findings.variants | {"withheld": "fractional_counts"}
    linked = yoruba.findings.linked | {"standing": "unconfirmed"}
    text = quoting(replace(yoruba.findings, variants=variants, linked=linked))
    assert "the exact test could not be run" in text


class Broken(Coarse):
    def run(self, parameters, n, seed, first):
        raise ValueError("The simulator broke.")


def test_a_fit_that_fails_still_gives_the_three_answers(yoruba):
    shown = []
    with pytest.raises(ValueError, match="broke") as caught:
        nsigma.fit(yoruba.data[0], simulator=Broken(), simulations=500, on_answers=shown.append)
    (text,) = shown
    assert opening(yoruba.findings) == text
    assert text in caught.value.__notes__[0]


def test_a_mutation_rate_gives_s_and_N(yoruba, tmp_path):
    (x,) = yoruba.data
    fit, Un = (
        nsigma.fit(x, draws=2000, mutation_rate=2e-7, time_unit="years"),
        2e-7 * x.reading.synonymous_sites,
    )
    fit.save(tmp_path / "fit")
    found = nsigma.load(tmp_path / "fit").summary()["parameters"]
    assert found["N"]["median"] == pytest.approx(found["NUn"]["median"] / Un)
    assert found["s"]["median"] == pytest.approx(found["s_over_Un"]["median"] * Un)
    assert found["s_over_Un"]["median"] == np.median(fit.draws["Ns"] / fit.draws["NUn"])
    assert fit.checks["costs"]["shares"] == yoruba.checks["costs"]["shares"]
    cost = answers(fit.findings)[1].text
    assert f"within {rough(1 / Un)} years" in cost
    assert f"cost more than s = {Un:.2g} per year" in cost
    assert "synonymous sites that mutate at the rate given" in cost
    assert "& $N$ &" in latex_table(fit)


def test_a_mutation_rate_is_never_ignored_silently(simulated):
    (x,) = simulated(Design(30, "split"))
    assert "mutation rate was not used" in nsigma.fit(x, draws=200, mutation_rate=1e-8).warnings[-1]
    for rate in (0, -1e-8, 2, float("nan"), "1e-8"):
        with pytest.raises(ValueError, match="per site"):
            nsigma.fit(x, mutation_rate=rate)


@pytest.mark.parametrize(
    ("rate", "unit", "words"),
    [(0.017, None, "above s = 1"), (0.017, "year", "fastest RNA"), (2e-14, "year", "slower than")],
)
def test_an_absurd_mutation_rate_gets_a_warning(yoruba, rate, unit, words):
    (warning,) = rate_warnings(Clock(rate, unit), yoruba.data[0])
    assert words in warning
    assert not rate_warnings(Clock(2e-3, "year"), yoruba.data[0])


def test_a_large_sample_gets_every_answer(simulated):
    (locus,) = simulated(Design(3000, "split"))
    x = Spectrum.split(locus.neutral, locus.selected, n=3000, site_ratio=2)
    fit = nsigma.fit(x, draws=500)
    assert len(fit.checks["robustness"]["models"]) == 5
    assert fit.checks["costs"]["outcome"] == "measured"
    assert fit.checks["variants"]["selected"] == x.selected.sum()
    assert fit.answers().startswith("3,000 genomes (estimates from 1,000);")


@pytest.mark.parametrize(
    ("p", "text"),
    [(0.00071, "p = 0.00071"), (0.01004, "p = 0.01004"), (0.01, "p = 0.01"), (3e-7, "p < 1e-6")],
)
def test_p_is_never_rounded_across_the_threshold(p, text):
    assert p_text(p) == text


def test_a_share_is_never_rounded_up_to_all():
    assert share_text({"median": 0.998, "low": 0.996, "high": 1.0}) == ">99% (99-100)"
    assert share_text({"median": 0.994, "low": 0.7, "high": 0.999}) == "99% (70-100)"
