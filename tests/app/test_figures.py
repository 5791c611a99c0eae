"""Figures on a user's axes: their fonts, their colours, and labels that keep apart."""

from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.contour import ContourSet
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


def test_regions_and_marginals_end_where_a_ridge_does():
    draws = along_the_ridge(5, 0.03)
    (ax,) = plots.ridge_map(draws).axes
    drawn = [x for x in ax.collections if isinstance(x, ContourSet)]
    corners = np.vstack([path.vertices for x in drawn for path in x.get_paths()])
    for name, values in zip(("Ns", "NUd"), corners.T, strict=True):
        ends = np.array([draws[name].min(), draws[name].max()])
        assert ends[0] <= values.min() * (1 + 1e-9)
        assert values.max() <= ends[1] * (1 + 1e-9)
    # Ns is uniform in its logarithm, so its density is level right up to both ends.
    x, density = plots.overlay(draws, names=["Ns"]).axes[0].lines[0].get_data()
    inside = (x > draws["Ns"].min()) & (x < draws["Ns"].max())
    assert density[inside] == pytest.approx(1 / (1.3 * np.log(5)), rel=0.2)
    assert np.count_nonzero(density[~inside]) <= 2


def test_the_regions_of_a_normal_posterior_hold_their_shares():
    logs = np.random.default_rng(0).standard_normal((2, 10_000))
    (ax,) = plots.ridge_map({"Ns": np.exp(logs[0]), "NUd": np.exp(logs[1])}, fill=False).axes
    (contours,) = (x for x in ax.collections if isinstance(x, ContourSet))
    for path, share in zip(contours.get_paths(), (0.9, 0.5), strict=True):
        radii = np.hypot(*np.log(path.vertices).T)
        radius = np.sqrt(-2 * np.log(1 - share))
        assert radii.mean() == pytest.approx(radius, rel=0.03)
        assert radii.std() < 0.05 * radius


def test_a_posterior_keeps_its_dashes_and_every_mark_is_explained(fits):
    figure = Figure()
    plane, line, spectrum = figure.subplots(1, 3)
    plots.ridge_map(fits, plane)
    plots.overlay(fits, line, names=["Ns"])
    plots.predictive(fits[1], spectrum)
    styles = [[x.get_linestyle() for x in ax.get_legend().get_lines()] for ax in (plane, line)]
    assert styles[0] == styles[1] == ["-", "--", "-."]
    outlines = [x.get_linestyle()[0][1] for x in plane.collections if isinstance(x, ContourSet)]
    assert len(set(map(str, outlines))) == 3
    assert all(spine.get_visible() for spine in line.spines.values())
    assert "50%, 90% regions" in [x.get_text() for x in plane.get_legend().get_texts()]
    assert "None observed" in [x.get_text() for x in spectrum.get_legend().get_texts()]


def test_a_figure_names_no_file_and_gives_no_verdict_unless_asked():
    def words(figure):
        titles = [ax.get_title(loc="left") for ax in figure.axes]
        return " ".join([*titles, *(x.get_text() for ax in figure.axes for x in ax.texts)])

    fit = nsigma.fit(nsigma.example(), draws=500)
    assert ".csv" in words(plots.predictive(fit, source=True))
    assert "Do not quote" in words(plots.forest(fit, verdict=True))
    assert ".csv" not in words(plots.predictive(fit))
    assert "Do not quote" not in words(plots.forest(fit))


def test_a_long_legend_stays_within_a_narrow_figure():
    rng = np.random.default_rng(0)
    draws = dict(zip(("Ns", "NUd", "dfe_shape"), rng.lognormal(size=(3, 500)), strict=True))
    figure = plots.degeneracies({"Ratio unknown": draws, "Ratio known": draws})
    figure.draw_without_rendering()
    (box,) = (legend.get_window_extent() for legend in figure.legends)
    assert 0 <= box.x0 < box.x1 <= figure.bbox.width
