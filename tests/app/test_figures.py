"""Figures on a user's axes: their fonts, their colours, and labels that keep apart."""

from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import nsigma
from nsigma import Parameters, Spectrum, plots
from nsigma.models import REFERENCE_PRIOR, NUd_for

TRUTH = Parameters(5, 50, 300)


def along_the_ridge(length, thickness):
    rng = np.random.default_rng(0)
    Ns = 5 * length ** rng.uniform(-1, 0.3, 2000)
    return {"Ns": Ns, "NUd": NUd_for(13, Ns) * np.exp(thickness * rng.standard_normal(2000))}


@pytest.fixture(scope="module")
def fits():
    loci = nsigma.simulate(TRUTH, 100, seed=1)
    x = Spectrum(loci.neutral[0] + loci.selected[0], 100)
    return {k: nsigma.fit(x, prior=REFERENCE_PRIOR, seed=k, draws=2000) for k in (1, 2, 3)}


def shown_texts(figure):
    """Every text that is drawn."""
    for ax in figure.axes:
        texts = [*ax.texts, ax.xaxis.label, ax.yaxis.label, ax.title]
        texts += ax.get_legend().get_texts() if ax.get_legend() else []
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            texts += [x.label1 for x in axis.get_major_ticks() if low <= x.get_loc() <= high]
        yield from (text for text in texts if text.get_visible() and text.get_text())


@pytest.mark.parametrize("limits", [None, ((0.2, 300), (1, 1000))])
@pytest.mark.parametrize("size", [8, 10])
def test_no_label_of_three_panels_overlaps_another(fits, size, limits):
    designs = {
        "1 locus": fits[1],
        "30 loci": along_the_ridge(5, 0.1),
        "Split": along_the_ridge(1.2, 0.05),
    }
    with matplotlib.rc_context({"font.size": size}):
        figure = Figure(figsize=(183 / 25.4, 2.7), layout="constrained")
        axes = figure.subplots(1, 3)
        plots.ridge_map(fits, axes[0], truth=TRUTH, limits=limits)
        plots.predictive(fits[1], axes[1])
        plots.ridge_map(designs, axes[2], truth=TRUTH, limits=limits)
        figure.draw_without_rendering()
        texts = list(shown_texts(figure))
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []
    assert min(text.get_fontsize() for text in texts) >= 0.8 * size
    for ax in axes[::2]:
        labels = [text for text in ax.texts if text.get_visible()]
        assert len(labels) >= 2
        assert all(ax.bbox.count_contains(x.get_window_extent().corners()) == 4 for x in labels)


def test_a_users_colours_hold_and_nsigmas_own_figures_keep_theirs(fits):
    with matplotlib.rc_context({"axes.prop_cycle": matplotlib.cycler(color=["red", "lime"])}):
        ax = Figure().subplots()
        plots.ridge_map([fits[1], fits[2]], ax, fill=False)
        own = plots.ridge_map(fits[1], fill=False).axes[0]
    keys = [to_rgb(line.get_color()) for line in ax.get_legend().get_lines()]
    assert keys == [(1, 0, 0), (0, 1, 0)]
    assert own.get_legend().get_lines()[0].get_color() == plots.style.BLUE


def test_three_posteriors_are_outlined_and_the_contours_can_be_chosen(fits):
    def filled(ax):
        return [x for x in ax.collections if getattr(x, "filled", False)]

    (ax,) = plots.ridge_map(fits, contours=[2, 7]).axes
    assert not filled(ax)
    assert [x.get_text()[-1] for x in ax.texts if "sigma" in x.get_text()] == ["2", "7"]
    assert len(filled(plots.ridge_map(fits, fill=True).axes[0])) == 3


@pytest.mark.parametrize("plot", ["ridge_map", "corner", "overlay"])
def test_plain_draws_are_taken_wherever_a_fit_is(fits, plot):
    mine = along_the_ridge(5, 0.1)
    for given in (mine, {"mine": mine, "fit": fits[1]}, [mine, fits[1]]):
        getattr(plots, plot)(given).draw_without_rendering()
    with pytest.raises(ValueError, match="not logarithms"):
        getattr(plots, plot)({name: np.log(values / 5) for name, values in mine.items()})


def test_a_figure_names_no_file_and_gives_no_verdict_unless_asked():
    def words(figure):
        titles = [ax.get_title(loc="left") for ax in figure.axes]
        return " ".join([*titles, *(x.get_text() for ax in figure.axes for x in ax.texts)])

    fit = nsigma.fit(nsigma.example(), draws=500)
    assert ".csv" in words(plots.predictive(fit, source=True))
    assert "How strong" in words(plots.forest(fit, verdict=True))
    assert ".csv" not in words(plots.predictive(fit))
    assert "How strong" not in words(plots.forest(fit))
