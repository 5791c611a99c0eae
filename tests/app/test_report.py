"""The figures and the report."""

import base64
import os
import re
import subprocess
import sys
import threading
import time
import xml.etree.ElementTree as ET
from dataclasses import replace
from typing import get_args

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

from nsigma import plots, read_sfs
from nsigma.examples import EXAMPLES
from nsigma.infer.answers.fitting import with_checks
from nsigma.infer.answers.of_a_fit import answered, findings_of
from nsigma.infer.checks.effects import effect_shares
from nsigma.models import Prior
from nsigma.plots import style
from nsigma.plots.files import save_all
from nsigma.records.linked import EvidenceStatus
from nsigma.records.robustness import column_of
from nsigma.report import FILES, latex_table, verdict, write_report
from nsigma.simulators import Exact
from nsigma.spectra import Design, Spectrum
from nsigma.spectra.spectrum import Reading
from nsigma.wording.fitted_model import quoting
from nsigma.wording.methods import methods_paragraph
from nsigma.wording.opening import answers

NAME = r"<b>$\no$ & -->{{1}}_5%.fs"
NOTE = "Left out <script>document.title='x'</script> and $a_b_c$."


def methods(fit):
    return methods_paragraph(fit, findings_of(fit), fit.problem.simulator)


def texts(figure):
    return [text for text in figure.findobj(Text) if text.get_text()]


@pytest.fixture(scope="module")
def fit(simulated, fit_of, workspace):
    (locus,) = simulated(Design(30, "split"))
    reading = Reading(NAME, "dadi", (NOTE,), site_ratio=2.5)
    named = Spectrum(locus.values, 30, sites="split", reading=reading)
    return with_checks(fit_of([named], warnings=(NOTE,)), workspace)


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_report(fit, folder, command=f"nsigma fit '{NAME}'", N=10_000)
    return folder


@pytest.fixture(scope="module")
def unconverged(simulated, fit_of, workspace):
    loci = [*simulated(Design(4, folded=True), 2), *simulated(Design(12, "split", masked=(1,)))]
    diagnostics = {"converged": False, "r_hat": {"Ns": 1.3}}
    prior = Prior(misidentification=(0, 0.5))
    return with_checks(
        fit_of(loci, method="mcmc", chains=4, diagnostics=diagnostics, prior=prior), workspace
    )


@pytest.fixture(scope="module")
def rich(fit):
    """Growth and a DFE, with a posterior that is narrow about Ns = 30, shape 0.5, growth 10."""
    prior = Prior(growth=(0.5, 200), growth_time=(0.01, 1), dfe_shape=(0.1, 3), site_ratio=2)
    truth = {"Ns": 30, "NUn": 60, "growth": 10, "growth_time": 0.1, "dfe_shape": 0.5}
    noise = 0.003 * np.random.default_rng(0).standard_normal((500, len(truth)))
    draws = prior.reported(prior.to_unit(truth) + noise)
    found = fit.checks["robustness"]
    models = {key: model for key, model in found["models"].items() if key != "exact"}
    own = answered(replace(fit, draws=draws, prior=prior, checks={})).checks
    checks = fit.checks | {
        "identifiability": own["identifiability"],
        "robustness": found | {"models": models, "skipped": {"exact": NAME}},
    }
    settings = {"simulations": 1000, "estimator": "growth,dfe 123"}
    simulator = Exact().identity()
    return replace(
        fit, draws=draws, prior=prior, simulator=simulator, settings=settings, checks=checks
    )


def test_the_report_is_one_file_with_the_answers_first(fit, folder, parsed):
    page = parsed(folder)
    parts = [answer.lead for answer in answers(fit.findings)]
    parts += ["each model", "The posterior", "Checks", "What was read", "We fitted"]
    places = [page.text.index(part) for part in [*parts, "nsigma fit"]]
    assert places == sorted(places)
    addresses = [a[key] for _, a in page.tags for key in ("src", "href") if key in a]
    assert len(addresses) == 7
    for address in addresses:
        ET.fromstring(base64.b64decode(address.removeprefix("data:image/svg+xml;base64,")))


def test_users_text_stays_text(fit, folder, parsed):
    page = parsed(folder)
    assert "script" not in {tag for tag, _ in page.tags}
    assert page.text.count(NAME) == 4
    assert page.text.count(NOTE) == 2
    labelled = {NAME: fit, "_hidden\x00": fit}
    named = plots.predictive(fit, source=True)
    for figure in (named, plots.overlay(labelled), plots.ridge_map(labelled)):
        own = [text for text in texts(figure) if NAME in text.get_text()]
        assert own
        assert not any(text.get_parse_math() for text in own)
    ET.fromstring(style.render(figure, "svg"))


def test_a_browser_shows_the_same_text(folder, browsed):
    assert browsed(folder).text.count(NAME) == 4


def test_figures_come_in_three_formats_at_column_widths(folder):
    for name, width in {"corner": 7.2, "ridge": 3.5, "predictive": 7.2}.items():
        pdf = (folder / "figures" / f"{name}.pdf").read_bytes()
        assert float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(72 * width)
        assert b"/Type3" not in pdf
        assert (folder / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("dies", [False, True])
def test_a_second_process_draws_the_same_bytes_and_may_die(dies, tmp_path, monkeypatch):
    figure, parent, render = Figure(figsize=(1, 1)), os.getpid(), style.render
    figure.text(0.1, 0.5, "AVfi")
    expected, drawn_here = {kind: render(figure, kind) for kind in style.FORMATS}, []

    deadline = time.monotonic() + 60

    def watched(figure, kind):
        if os.getpid() != parent:
            (tmp_path / "began").touch()
            if dies:
                os._exit(1)
        # Leave the copy one figure, however late it starts.
        while sys.platform == "linux" and not (tmp_path / "began").exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)
        drawn_here.append(kind)
        return render(figure, kind)

    monkeypatch.setattr(style, "render", watched)
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    written = save_all(dict.fromkeys([tmp_path / "a", tmp_path / "b"], lambda: figure), threads=2)
    assert [path.read_bytes() for path in written] == 2 * list(expected.values())
    assert (drawn_here.count("pdf") == 2) == (dies or sys.platform != "linux")


def test_the_report_imports_no_large_library_that_it_can_do_without():
    names = "nsigma.infer.fit.netcdf, nsigma.report, nsigma.plots.posteriors, nsigma.plots.plane"
    code = f"import sys, {names}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "matplotlib" in loaded.split()
    assert not {"xarray", "pandas", "scipy.stats", "scipy.optimize", "torch"} & set(loaded.split())


def test_the_table_gives_physical_values_for_a_population_size(fit, folder):
    table = (folder / "table.tex").read_text()
    assert f"$s$ & ${np.median(fit.draws['Ns']) / 10_000:.3g}$" in table
    assert table.count("{") == table.count("}")
    assert r"\times10^{-8}" in latex_table(fit, N=5e8)
    assert "$s$" not in latex_table(fit)
    with pytest.raises(ValueError, match="population size"):
        latex_table(fit, N=0)


def test_the_shares_of_effects_are_the_gamma_distributions_in_figure_and_table(rich, fit):
    expected = np.diff(stats.gamma(0.5, scale=30 / 0.5).cdf([0, 1, 10, 100, np.inf]))
    shares = effect_shares(rich.draws, rich.prior)
    assert list(shares) == ["0-1", "1-10", "10-100", ">100"]
    assert [row["median"] for row in shares.values()] == pytest.approx(expected, abs=0.003)
    assert all(row["prior"]["high"] > row["high"] for row in shares.values())
    bars = plots.effects(rich).axes[0].patches[:4]
    assert [bar.get_height() for bar in bars] == pytest.approx(expected, abs=0.003)
    assert rf"$Ns$ 1 to 10 & {100 * expected[1]:.0f}\%" in latex_table(rich)
    assert not effect_shares(fit.draws, fit.prior)


def test_the_size_history_is_the_fitted_or_the_given_one(rich, fit):
    times, sizes = plots.size_history(rich).axes[0].lines[-1].get_data()
    assert sizes == pytest.approx(10 ** np.maximum(1 - times / 0.1, 0), rel=0.02)
    given = replace(fit, simulator=Exact(demography=[(0.2, 5, 5)]).identity())
    times, sizes = plots.size_history(given).axes[0].lines[-1].get_data()
    assert sizes == pytest.approx(np.where(times < 0.2, 5, 1))


def test_the_forest_shows_the_recorded_intervals_and_what_was_not_tried(rich):
    figure, models = plots.forest(rich), rich.checks["robustness"]["models"]
    for ax, name in zip(figure.axes, ("Ns", "NUd", "NUn", "Nsigma"), strict=True):
        bars = [line for line in ax.lines if line.get_marker() == "None"]
        drawn = {line.get_ydata()[0]: line.get_xdata() for line in bars}
        spans = [model["parameters"][column_of(model, name)] for model in models.values()]
        assert list(drawn) == [0, 2, 3, 4]
        assert [list(x) for x in drawn.values()] == [[x["low"], x["high"]] for x in spans]
    assert "left out" in [text.get_text() for text in texts(figure)]


@pytest.mark.parametrize(
    "name", ["variants", "costs", "tree", "forest", "effects", "size_history", "degeneracies"]
)
def test_a_plot_that_a_fit_has_nothing_for_says_so(name, fit_of, simulated):
    with pytest.raises(
        ValueError, match=r"sites apart|no tree|not compared|same cost|constant|None"
    ):
        getattr(plots, name)(fit_of(simulated(Design(8, masked=(3,)))))


def test_the_figures_of_the_answers_show_what_was_found(fit):
    classes, ax = fit.checks["variants"]["classes"], plots.variants(fit).axes[0]
    shares = [x["selected"] / (x["neutral"] + x["selected"]) for x in classes]
    assert ax.lines[-1].get_ydata() == pytest.approx(shares)
    bands = [(bar.get_y(), bar.get_y() + bar.get_height()) for bar in ax.patches]
    np.testing.assert_allclose(bands, [(x["band_low"], x["band_high"]) for x in classes])
    curve = plots.costs(fit).axes[0].lines[0].get_xydata()
    removed = [(row["age"], 1 - row["median"]) for row in fit.checks["costs"]["removed"]]
    np.testing.assert_allclose(curve, removed)


def test_the_tree_draws_every_mutation_once():
    x = read_sfs(EXAMPLES["yoruba"])
    _, *kinds = plots.tree(x).axes[0].lines
    under, over = (np.nansum(np.diff(line.get_ydata())) for line in kinds)
    synonymous, nonsynonymous = np.array(x.branches.mutations)
    hidden = nonsynonymous[synonymous > 0].sum()
    assert [under - hidden, over] == x.values.sum(axis=1).tolist()
    places = np.concatenate([line.get_xdata() for line in kinds])
    assert 0 < np.nanmin(places) < np.nanmax(places) < x.n


def test_the_report_says_which_model_and_estimator_answered(
    rich, folder, tmp_path, monkeypatch, parsed
):
    monkeypatch.setattr(style, "FORMATS", ("svg",))
    monkeypatch.setattr(plots, "corner", lambda fit: Figure())
    write_report(rich, tmp_path)
    text = " ".join(parsed(tmp_path).text.split())
    for words in ("gamma distribution of mean s", "N is the ancestral size", "“growth,dfe 123”"):
        assert words in text
    assert f"Left out: exact ({NAME})" in text
    assert "Equivalent populations" not in text
    assert "same cost" not in text
    absent = {f"figures/{name}.svg" for name in ("traces", "tree", "genes", "clock")}
    written = {p.relative_to(x).as_posix() for x in (folder, tmp_path) for p in x.rglob("*.*")}
    assert {name for name in FILES if name.endswith(".svg")} - written == absent
    assert written <= set(FILES)


@pytest.mark.parametrize("standing", get_args(EvidenceStatus))
def test_every_writer_says_the_same_of_quoting_the_estimates(standing, fit):
    growth = fit.checks["growth"] | {"selection_shown": True}
    fit = replace(fit, checks=fit.checks | {"growth": growth})
    third = answers(fit.findings)[2]
    linked = fit.checks["linked"] | {"standing": standing, "bayes_factors": {"growth": 3.5}}
    linked["greatest_bayes_factor"] = 3.5
    fit = replace(fit, checks=fit.checks | {"linked": linked})
    sentence, tables = quoting(fit.findings), latex_table(fit).replace(r"\textless{}", "<")
    figure = " ".join(text.get_text() for text in texts(plots.forest(fit, verdict=True)))
    for text in (fit.answers(), tables, figure):
        assert sentence in " ".join(text.split())
    assert sentence.startswith("Do not quote") == (standing != "shown")
    # Only the third answer says whether there is linked selection.
    assert "selection" not in sentence
    assert answers(fit.findings)[2] == third
    assert "shown" not in methods(fit).lower()


def test_the_methods_give_a_known_history_and_a_count_on_a_tree(fit, tmp_path):
    rows = ["AAAA", "CAAA", "CCAA", "AACA", "AACC"]
    (tmp_path / "a.fasta").write_text(
        "".join(f">g{k}\n{x}{'T' * 40}\n" for k, x in enumerate(rows))
    )
    (tmp_path / "a.nwk").write_text("(g0,(g1,g2),(g3,g4));")
    locus = read_sfs(tmp_path / "a.fasta", tree=tmp_path / "a.nwk")
    simulator = Exact(demography=[(0.4, 0.2, 0.2), (0.2, 1, 10)]).identity()
    text = methods(replace(fit, data=(locus,), simulator=simulator))
    assert "4 mutations counted on a tree" in text
    assert "from 0.4 N generations ago it was 0.2 N" in text
    assert "from 1 N to 10 N" in text
    assert "tree" not in methods(fit)


def test_users_text_is_escaped_for_latex(rich):
    escaped = r"\textless{}b\textgreater{}\$\textbackslash{}no\$ \& -{}-\textgreater{}\{\{1\}\}\_5"
    assert latex_table(rich).count(escaped) == 3


def test_the_tables_compile(rich, unconverged, typeset):
    assert "Output written" in typeset(latex_table(rich, N=1e8) + latex_table(unconverged))


def test_an_unconverged_chain_is_flagged_everywhere(unconverged, tmp_path, monkeypatch):
    assert "did not converge" in " ".join(unconverged.answers().split())
    for plot in (plots.corner, plots.overlay, plots.ridge_map, plots.predictive, plots.traces):
        assert "MCMC not converged" in [text.get_text() for text in texts(plot(unconverged))]
    monkeypatch.setattr(style, "FORMATS", ("svg",))
    write_report(unconverged, tmp_path)
    for name in ("report.html", "table.tex"):
        assert "did not converge" in (tmp_path / name).read_text(encoding="utf-8")
    converged = replace(unconverged, diagnostics={"converged": True})
    assert "converge" not in latex_table(converged) + " ".join(verdict(converged))


def test_plots_use_the_callers_axes_and_leave_matplotlib_alone(fit, tmp_path):
    with matplotlib.rc_context({"font.size": 20, "text.usetex": True}):
        before = dict(matplotlib.rcParams)
        plots.save(plots.ridge_map(fit), tmp_path / "own.svg")
        assert dict(matplotlib.rcParams) == before
    figure = Figure()
    grid = figure.subplots(2, 2)
    assert plots.corner(fit, grid, names=["Ns", "Nsigma"]) is figure
    assert grid[1, 0].get_xscale() == grid[1, 0].get_yscale() == "log"
    low, high = grid[1, 0].get_xlim()
    assert low < np.median(fit.draws["Ns"]) < high
    with pytest.raises(ValueError, match="1 × 2 matplotlib axes"):
        plots.predictive(fit, grid[0, 0])
    with pytest.raises(ValueError, match="Choose names among"):
        plots.corner(fit, names=["s"])


def test_the_shaded_region_holds_nine_draws_in_ten(fit):
    outline = plots.ridge_map(fit).axes[0].collections[1].get_paths()[0]
    inside = outline.contains_points(np.column_stack([fit.draws["Ns"], fit.draws["NUd"]]))
    assert inside.mean() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("limits", [(4.91, 5.02), (0.7, 1.3), (3, 80), (1e-3, 1e8), (2e4, 9e4)])
def test_every_log_axis_has_a_few_distinct_labels(limits):
    ax = Figure().subplots()
    style.log_axis(ax, "x", limits, 4)
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert 2 <= len(set(labels)) == len(labels) <= 4
    assert all(limits[0] <= tick <= limits[1] for tick in ax.get_xticks())
