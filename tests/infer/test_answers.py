"""The three answers, from the data to the words."""

import html
import re
from dataclasses import replace
from itertools import product
from typing import get_args

import numpy as np
import pytest
from scipy import stats

import nsigma
from nsigma import Parameters, Prior, Spectrum
from nsigma.cli import main
from nsigma.cli.inputs import EXAMPLES
from nsigma.infer.answers.findings import Caution
from nsigma.infer.answers.words import answers, opening, p_text
from nsigma.infer.records import Standing
from nsigma.report import latex_table
from nsigma.simulators import Exact
from nsigma.spectra import Design


@pytest.fixture(scope="module")
def yoruba():
    return nsigma.fit(nsigma.read_sfs(EXAMPLES["yoruba"]), draws=2000)


def test_the_yoruba_agree_with_an_independent_prototype(yoruba):
    """It gave p = 0.0007, 0.18 without singletons, and 0.69 (0.58 to 0.82) above Un."""
    variants, (*_, above) = yoruba.checks["variants"], yoruba.checks["costs"]["shares"]
    assert variants["p_value"] < 0.003 < 0.1 < variants["p_value_without_singletons"]
    assert list(above.values()) == pytest.approx([0.69, 0.58, 0.82], abs=0.06)
    harm, cost, _ = answers(yoruba.findings)
    assert harm.lead.startswith("Yes: they are rarer and younger")
    assert "rests on the singletons" in harm.text
    assert cost.lead.startswith(f"{above['median']:.0%} (")


@pytest.mark.parametrize("name", ["yoruba", "fin-whale", "tuberculosis"])
def test_the_terminal_the_report_and_the_table_say_the_same(name, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(nsigma.plots.style, "render", lambda figure, kind: b"")
    assert main(["fit", "--example", name, "--draws", "500", "-o", str(tmp_path / "out")]) == 0
    terminal, found = capsys.readouterr().out, nsigma.load(tmp_path / "out").findings
    assert terminal.startswith(opening(found) + "\n\nMedians")
    page = html.unescape(re.sub("<.*?>", "", (tmp_path / "out" / "report.html").read_text("utf-8")))
    table = (tmp_path / "out" / "table.tex").read_text()
    table = table.replace(r"\%", "%").replace("-{}-", "--").replace(r"\textless{}", "<")
    for text, answer in product((terminal, page, table), answers(found)):
        assert answer.text in " ".join(text.split()).replace(r"\textgreater{}", ">")


def test_the_answers_take_at_most_twelve_lines(yoruba):
    found = yoruba.findings
    variants = found.variants | {"assumes_single_mutations": True, "errors_to_undo": 1200}
    cautions = [(), *((caution,) for caution in get_args(Caution))]
    for standing, caution, Un in product(get_args(Standing), cautions, (None, 1.23e-5)):
        linked = found.linked | {"standing": standing, "interference_probability": 0.01}
        longest = replace(
            found,
            variants=variants,
            costs=found.costs | {"Un": Un},
            linked=linked,
            cautions=caution,
        )
        lines = opening(longest).splitlines()
        assert len(lines) <= 12
        assert max(map(len, lines)) <= 100


def test_a_question_that_the_data_cannot_answer_says_what_would_help():
    values = nsigma.read_sfs(EXAMPLES["fin-whale"]).values
    split = Spectrum.split(*values, n=43, folded=True)
    pooled = Spectrum(values.sum(axis=0), n=43, folded=True)
    harm, cost, _ = answers(nsigma.fit(pooled, draws=500).findings)
    assert "--annotation" in harm.text == cost.text
    fit = nsigma.fit(split, draws=500)
    assert (fit.checks["costs"]["outcome"], fit.checks["costs"]["shares"]) == ("no_ratio", None)
    assert "--site-ratio R --model growth,dfe" in answers(fit.findings)[1].text
    followed = nsigma.fit(split, prior=Prior(site_ratio=2), model="growth,dfe", draws=500)
    assert followed.checks["costs"]["outcome"] == "measured"


def test_the_shares_hold_the_truth_of_gamma_costs_and_of_neutral_or_lethal_ones():
    gamma = Parameters(300, 54, 30, growth=10, growth_time=0.1, dfe_shape=0.25)
    below = stats.gamma(0.25, scale=10 / 0.25).cdf([0.1, 1])
    # Seven in ten are lethal, and never seen.
    for point, truth in [(gamma, [below[0], 1 - below[1]]), (Parameters(0, 16.2, 30), [0.3, 0.7])]:
        loci = nsigma.simulate(point, 60, simulator=Exact(group_size=1), replicates=6, seed=3)
        held = []
        for pair in zip(loci.neutral, loci.selected, strict=True):
            fit = nsigma.fit(Spectrum.split(*pair, n=60, site_ratio=1.8), draws=100)
            least, _, most = fit.checks["costs"]["shares"]
            held += [x["low"] < t < x["high"] for x, t in zip((least, most), truth, strict=True)]
            assert least["high"] - least["low"] < 0.5
        assert sum(held) >= 10


def test_the_middle_share_may_be_zero_unless_the_variants_are_harmful(yoruba):
    neutral = 5 * np.round(8 / np.arange(1, 20))
    fit = nsigma.fit(Spectrum.split(neutral, 0.4 * neutral, 20, site_ratio=2), draws=100)
    least, middle, most = fit.checks["costs"]["shares"]
    assert middle["low"] == 0 < yoruba.checks["costs"]["shares"][1]["low"]
    assert least["low"] < 0.2 < least["high"]
    assert most["low"] < 0.8 < most["high"]


@pytest.mark.parametrize(
    ("factor", "words"), [(1.8, "at least as many"), (1.6, "not clearly fewer")]
)
def test_no_cost_is_claimed_where_nonsynonymous_variants_are_plentiful(factor, words):
    neutral = 5 * np.round(8 / np.arange(1, 20))
    fit = nsigma.fit(Spectrum.split(neutral, factor * neutral, n=20, site_ratio=1.75), draws=200)
    assert (fit.checks["costs"]["outcome"], fit.checks["costs"]["shares"]) == ("plentiful", None)
    assert re.match(f"No cost is claimed: .* {words}", answers(fit.findings)[1].lead)


def test_a_mutation_rate_gives_s_and_N(yoruba, tmp_path):
    (x,) = yoruba.data
    fit, Un = nsigma.fit(x, draws=2000, mutation_rate=2e-7), 2e-7 * x.reading.synonymous_sites
    fit.save(tmp_path / "fit")
    found = nsigma.load(tmp_path / "fit").summary()["parameters"]
    assert found["N"]["median"] == pytest.approx(found["NUn"]["median"] / Un)
    assert found["s"]["median"] == pytest.approx(found["s_over_Un"]["median"] * Un)
    assert found["s_over_Un"]["median"] == np.median(fit.draws["Ns"] / fit.draws["NUn"])
    assert fit.checks["costs"]["shares"] == yoruba.checks["costs"]["shares"]
    assert f"cost more than s = {Un:.2g}," in fit.answers()
    assert "& $N$ &" in latex_table(fit)


def test_a_mutation_rate_is_never_ignored_silently(simulated):
    (x,) = simulated(Design(30, "split"))
    assert "mutation rate was not used" in nsigma.fit(x, draws=200, mutation_rate=1e-8).warnings[-1]
    for rate in (0, -1e-8, 2, float("nan"), "1e-8"):
        with pytest.raises(ValueError, match="per site"):
            nsigma.fit(x, mutation_rate=rate)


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
