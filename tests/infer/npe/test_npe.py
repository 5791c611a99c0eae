import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import nsigma
from nsigma import Parameters, Prior, Spectrum
from nsigma.infer.checks.prior_limits import edge_warnings
from nsigma.infer.core.summaries import bin_counts, bin_starts, features
from nsigma.infer.networks import training
from nsigma.infer.networks.base import perceptron
from nsigma.infer.networks.optimiser import Optimiser
from nsigma.models import REFERENCE_PRIOR as PRIOR
from nsigma.models.prior import with_derived
from nsigma.spectra import Design

SETTINGS = {"prior": PRIOR, "seed": 1, "simulations": 12_000}
LOCUS = Spectrum([31, 12, 7, 3, 4], n=6)


@pytest.fixture(scope="module")
def estimator():
    return nsigma.train(n=6, **SETTINGS)


@given(st.integers(4, 5000), st.booleans())
def test_summaries_are_few_and_lose_no_site(n, folded):
    design = Design(n, "split", folded)
    counts = np.random.default_rng(n).random((2, 2, design.bins)) * [[[0]], [[0.3]]]
    binned = bin_counts(counts, design)
    assert binned.sum(axis=-1) == pytest.approx(counts.sum(axis=-1))
    assert list(bin_starts(design)[:2]) == [1, 2]
    assert binned.shape[-1] <= 26
    assert np.isfinite(features(binned)).all()


def test_a_repeated_call_reuses_its_network_and_a_changed_setting_does_not(estimator, monkeypatch):
    def refuse(*arguments):
        raise RuntimeError("trained")

    first = nsigma.fit(LOCUS, **SETTINGS)
    monkeypatch.setattr(training, "train", refuse)
    assert np.array_equal(nsigma.fit(LOCUS, **SETTINGS).draws["Ns"], first.draws["Ns"])
    draws = (x.sample(LOCUS, seed=1)["Ns"] for x in (nsigma.train(n=6, **SETTINGS), estimator))
    assert np.array_equal(*draws)
    for change in (
        {"n": 7},
        {"sites": "neutral"},
        {"folded": True},
        {"masked": [1]},
        {"projected_from": 9},
        {"prior": Prior()},
        {"simulator": "structured", "prior": Prior((1, 10), (1, 10))},
        {"seed": 2},
        {"simulations": 12_001},
        {"misidentification": True},
    ):
        with pytest.raises(RuntimeError, match="trained"):
            nsigma.train(**{"n": 6} | SETTINGS | change)


def test_estimator_round_trips_through_a_file(estimator, tmp_path):
    estimator.save(tmp_path / "estimator.npz")
    loaded = nsigma.load_estimator(tmp_path / "estimator.npz")
    ours, theirs = (e.sample(LOCUS, draws=50, seed=1) for e in (estimator, loaded))
    assert np.array_equal(ours["Nsigma"], theirs["Nsigma"])
    assert not np.array_equal(ours["Nsigma"], loaded.sample(LOCUS, draws=50, seed=2)["Nsigma"])


def test_estimator_refuses_another_design_or_prior(estimator):
    with pytest.raises(ValueError, match=r"set to \[n = 6, unfolded"):
        estimator.sample(Spectrum([3, 2, 1], n=6, folded=True))
    with pytest.raises(ValueError, match="Leave out either"):
        nsigma.fit(LOCUS, estimator=estimator, prior=Prior())


def test_fractional_counts_give_nearly_the_same_posterior(estimator):
    whole, nearly = (Spectrum(LOCUS.counts + shift, n=6) for shift in (0, 0.05))
    medians = [np.median(estimator.sample(x, 5000, seed=1)["NUtot"]) for x in (whole, nearly)]
    assert medians[0] == pytest.approx(medians[1], rel=0.05)


def test_simulated_loci_are_rarely_called_outside_the_simulations(estimator):
    draws = PRIOR.sample(1000, seed=5)
    loci = nsigma.simulate(Parameters(draws["Ns"], draws["NUd"], draws["NUn"]), 6, seed=5)
    support = estimator.support(estimator.design, None)
    spectra = (Spectrum(row, 6, allow_empty=True) for row in loci.neutral + loci.selected)
    assert sum(support.doubt(spectrum) is not None for spectrum in spectra) <= 4
    assert "segregating sites" in support.doubt(Spectrum([9e4, 4e4, 3e4, 2e4, 2e4], 6))


def test_validation_never_shares_a_trajectory_with_training():
    trajectory = np.random.default_rng(1).permutation(np.repeat(np.arange(500), 8))
    plan = training.Schedule.split(trajectory, epochs=1, peak_rate=1, seed=1)
    assert len(plan.validation) == 160
    assert not set(trajectory[plan.validation]) & set(trajectory[plan.batches(0).ravel()])


def test_the_optimiser_steps_on_a_device_without_foreach_kernels():
    """Such as Apple's mps. `meta` is the one that every torch has."""
    layers = perceptron(5).to("meta")
    layers(torch.zeros(2, 5, device="meta")).sum().backward()
    Optimiser(layers).step(1, 1.0)
    assert all(weight.grad is None for weight in layers.parameters())


def warnings_for(*spans):
    unit = np.random.default_rng(1).uniform(*np.transpose(spans), (4000, 3))
    return edge_warnings(with_derived(PRIOR.from_unit(unit)), PRIOR)


def test_an_edge_is_warned_of_only_where_the_data_press_on_it():
    middle, everywhere = (0.4, 0.6), (0, 1)
    assert not warnings_for(everywhere, middle, (0, 0.6))
    (warning,) = warnings_for(middle, middle, (0.9, 1))
    assert "NUn presses on the upper edge of the prior (1000)" in warning
    (warning,) = warnings_for((0, 0.1), middle, middle)
    assert "Ns presses on the lower edge" in warning


def test_the_total_rate_can_press_although_neither_rate_is_constrained():
    unit = np.random.default_rng(1).random((4000, 3))
    unit[::2, 1], unit[1::2, 2] = 0.98, 0.98
    (warning,) = edge_warnings(with_derived(PRIOR.from_unit(unit)), PRIOR)
    assert "NUtot presses" in warning


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ([31, 12, 7], {}, TypeError, "Give a Spectrum"),
        ([], {}, ValueError, "at least one spectrum"),
        (Spectrum([0, 0, 0], 4, allow_empty=True), {}, ValueError, "Every count is zero"),
        (Spectrum([5], 2), {}, ValueError, "n of 3 or more"),
        (Spectrum([5, 2], 4, folded=True), {"misidentification": True}, ValueError, "folded"),
        (LOCUS, {"method": "nuts"}, ValueError, "No method is called"),
        (LOCUS, {"simulations": 10}, ValueError, "at least 500"),
        (LOCUS, {"simulations": 10**12}, ValueError, "GB of memory"),
        (LOCUS, {"device": "abacus", "pretrained": False}, ValueError, "Use cpu"),
        (LOCUS, {"device": "meta", "pretrained": False}, ValueError, "Use cpu"),
        (LOCUS, {"thread": 2}, TypeError, "'thread'"),
    ],
)
def test_bad_requests_are_refused_before_any_work(data, options, error, message):
    with pytest.raises(error, match=message):
        nsigma.fit(data, **options)
