"""The shipped weights belong to today's simulators, and mean the same on numpy as under sbi."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import ndtr
from scipy.stats import kstest

import nsigma
from nsigma.cli import build_parser
from nsigma.infer.networks import training
from nsigma.infer.rebuilding import posterior
from nsigma.infer.rebuilding.quantile_network import QuantileNetwork, QuantileRecipe
from nsigma.infer.rebuilding.recipe import Phase
from nsigma.infer.rebuilding.table import NETWORKS
from nsigma.infer.shipped import estimator, training_loci
from nsigma.infer.shipped.configurations import CONFIGS, GENERAL
from nsigma.infer.shipped.estimator import shipped_weights
from nsigma.infer.shipped.proposal import axes_of
from nsigma.infer.shipped.quantiles import shipped_quantiles
from nsigma.infer.shipped.scope import sample_sizes_of, within_training
from nsigma.infer.shipped.training_loci import ModelBlock, fingerprint
from nsigma.infer.shipped.weight_files import FOLDER, weights_file
from nsigma.models.registry import MODELS, NamedModel
from nsigma.runs.workspace import Workspace
from nsigma.spectra import Design


def examples(blocks, rng):
    scores, inputs, _ = zip(*(block.augment(rng) for block in blocks), strict=True)
    return np.concatenate(scores), np.concatenate(inputs)


@pytest.fixture(scope="module")
def blocks():
    return [ModelBlock.simulate("coarse", number, seed=7) for number in range(8)]


@pytest.mark.parametrize("config", CONFIGS, ids=lambda each: each.name)
def test_the_weights_are_those_of_todays_simulators_and_configuration(config):
    weights = shipped_weights(config)
    assert (weights.record["outputs"], sample_sizes_of(weights)) == (
        config.outputs,
        config.genomes,
    )
    assert list(weights.record["models"]) == list(config.models)
    for name, model in weights.record["models"].items():
        assert model["axes"] == [list(axis) for axis in axes_of(name).values()]
        assert fingerprint(name) == model["fingerprint"], (
            "A seed now gives other loci. Rebuild the shipped estimators with `make estimators`."
        )


QUANTILE_RECIPES = [recipe for recipe in NETWORKS if isinstance(recipe, QuantileRecipe)]


@pytest.mark.parametrize("recipe", QUANTILE_RECIPES, ids=lambda each: each.name)
def test_a_quantile_network_was_trained_on_todays_loci_and_runs_alike_on_torch(recipe):
    shipped = shipped_quantiles(recipe.name)
    assert shipped.record["fingerprint"] == recipe.fingerprint()
    assert shipped.record["loci"] == recipe.loci
    inputs = shipped.arrays["standardise.centre"][None]
    quantiles, _ = shipped.predict(inputs)
    network = QuantileNetwork(inputs.shape[1], len(quantiles))
    network.load_arrays(shipped.arrays)
    np.testing.assert_allclose(network(torch.from_numpy(inputs))[0].detach(), quantiles, atol=1e-4)


def test_each_file_of_weights_has_a_recipe_is_small_and_needs_no_pickle():
    files = set(FOLDER.glob("*.npz"))
    assert files == {weights_file(recipe.name) for recipe in NETWORKS}
    for file in files:
        assert file.stat().st_size < 1.7e6
        with np.load(file, allow_pickle=False) as archive:
            assert {archive[name].dtype.kind for name in archive} == {"U", "f"}


def test_the_training_loss_is_sbis_density_of_the_mixture_that_numpy_gives(blocks):
    from sbi.neural_nets.estimators import MoG

    weights = shipped_weights()
    scores, inputs = examples(blocks, np.random.default_rng(1))
    network = posterior.ShippedMixtureNetwork(inputs.shape[1])
    network.load_arrays(weights.arrays)
    with torch.no_grad():
        loss = network.loss(torch.from_numpy(scores), torch.from_numpy(inputs))
    shares, means, precisions = map(torch.from_numpy, weights.mixture(inputs))
    mixture = MoG(shares.clamp(min=1e-300).log(), means, precisions)
    log_prob = mixture.log_prob(torch.from_numpy(scores).double())
    assert float(loss) == pytest.approx(-float(log_prob.mean()), abs=1e-3)


@pytest.mark.parametrize("axis", [*axes_of("growth").values(), *axes_of("growth,dfe").values()])
def test_the_weighted_proposal_is_uniform_in_the_logarithm(axis):
    scores = np.linspace(-5, 5, 20_001)
    mass = np.gradient(ndtr(scores)) * axis.weights(scores)
    share = np.log(axis.values(scores) / axis.low) / np.log(axis.high / axis.low)
    np.testing.assert_allclose(np.cumsum(mass), share, atol=2e-3)
    inner = scores[np.abs(scores) < 3]
    np.testing.assert_allclose(axis.scores(axis.values(inner)), inner, atol=2e-3)


def test_training_sees_only_designs_that_are_served_and_fresh_neutral_rates(blocks):
    rng = np.random.default_rng(1)
    for genomes in (10, 11, 40, 1200):
        for _ in range(200):
            design = training_loci.random_design(genomes, "split", rng)
            assert within_training(design, GENERAL.genomes).masked == design.masked
    first, second = (examples(blocks, rng)[0] for _ in range(2))
    np.testing.assert_array_equal(first[:, :2], second[:, :2])
    assert abs(np.corrcoef(first[:, 2], second[:, 2])[0, 1]) < 4 / np.sqrt(len(first))
    assert kstest(first[:, 2], "norm").pvalue > 0.001


@pytest.fixture
def small_build(monkeypatch):
    """A build of seconds, of the first model alone."""
    rows = MODELS.copy()
    MODELS.clear()
    MODELS["coarse"] = replace(rows["coarse"], loci=2048)
    monkeypatch.setattr(posterior, "_FIRST_PHASE", Phase(1, 0.7, 128, 1 / 128, parts=4))
    yield replace(GENERAL, epochs=2)
    MODELS.clear()
    MODELS.update(rows)


def test_a_stopped_build_goes_on_as_it_would_have(small_build, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "_CHECKPOINT_SECONDS", 0)
    whole, steps, loss = (
        posterior.build(Workspace(1), small_build),
        [],
        posterior.ShippedMixtureNetwork.loss,
    )

    def counted(*arguments):
        steps.append(None)
        if len(steps) == 7:
            raise KeyboardInterrupt
        return loss(*arguments)

    monkeypatch.setattr(posterior.ShippedMixtureNetwork, "loss", counted)
    with pytest.raises(KeyboardInterrupt):
        posterior.build(Workspace(1, tmp_path), small_build)
    np.testing.assert_equal(
        posterior.build(Workspace(1, tmp_path), small_build).arrays, whole.arrays
    )


def test_a_sixth_model_is_one_row(simulated, monkeypatch, capsys):
    monkeypatch.setitem(MODELS, "sixth", NamedModel("structured", (), "the sixth"))
    with pytest.raises(SystemExit):
        build_parser().parse_args(["fit", "--help"])
    assert "recombination|sixth" in capsys.readouterr().out
    fit = nsigma.fit(simulated(Design(30, "split"))[0], draws=500)
    assert len(fit.checks["robustness"]["models"]) == 5
    assert "Left out: the sixth (none was trained on the structured" in fit.summary().table()
    labels = nsigma.plots.forest(fit).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels[4:]] == ["Growth and DFE", "The sixth"]


def test_a_build_learns_a_new_row(small_build, monkeypatch):
    MODELS["sixth"] = NamedModel("exact", (), "the sixth", loci=2048)
    weights = posterior.build(Workspace(1), small_build)
    assert [model["code"] for model in weights.record["models"].values()] == [[0], [1]]
    monkeypatch.setattr(estimator, "shipped_weights", lambda config: weights)
    sixth = nsigma.pretrained(30, model="sixth")
    assert (sixth.model, sixth.problem.simulator.name) == ("sixth", "exact")
    assert len(sixth.sample(nsigma.Spectrum(np.round(30 / np.arange(1, 30)), 30), 100)["Ns"]) == 100


def test_a_specialist_starts_from_the_general_network_and_knows_its_own_sizes():
    few = replace(CONFIGS[2], only=("coarse",), loci=2048, epochs=1, rate=1e-3)
    weights, general = posterior.fine_tune(shipped_weights(), few, Workspace(1)), shipped_weights()
    assert sample_sizes_of(weights).fewest == 3
    name = "mixture._hidden_net.0.weight"
    assert 0 < np.abs(weights.arrays[name] - general.arrays[name]).max() < 1e-3
