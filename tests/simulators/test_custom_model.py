"""A user's function as a simulator: its faults, its workers, and its place in the cache."""

import ast
import re
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from scipy import stats

import nsigma
from nsigma import CustomModel
from nsigma.assumptions import problem_of
from nsigma.models.fingerprints import fingerprint
from nsigma.resources import open_workspace
from nsigma.spectra import Design

RANGE = {"theta": (1, 100)}
DATA = nsigma.Spectrum([20, 8, 5, 3, 4], n=6)


def unlinked(p, n, rng):
    return rng.poisson(np.divide.outer(p["theta"], np.arange(1, n)))


def table_of(model, design=None):
    return problem_of((design or Design(6),), model.prior, None, 1, model=model).table()


def loci_of(model, rows=300, design=None, **resources):
    resources = {"threads": 1, "cache": False, "progress": False} | resources
    with open_workspace(resources, model=model) as workspace:
        return table_of(model, design).collect(rows, lambda counts: counts, workspace)


def from_cells(*cells):
    """The function `f`, as a notebook would define it."""
    namespace = {"__name__": "__main__"}
    for number, cell in enumerate(cells):
        exec(compile(cell, f"<cell {number}-{id(namespace)}>", "exec"), namespace)
    return namespace["f"]


@pytest.fixture
def own_files(tmp_path, monkeypatch):
    """Writes modules that can be imported, and forgets them afterwards."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    written = set()

    def write(**sources):
        written.update(sources)
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)

    yield write
    for name in written:
        sys.modules.pop(name, None)


@pytest.mark.parametrize("vectorised", [False, True])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x, bad: 1 / int(not bad.any()) * x, "raised ZeroDivisionError"),
        (lambda x, bad: np.where(bad, -1, x), "a count of -1"),
        (lambda x, bad: np.where(bad, np.nan, x), "a count of NaN"),
        (lambda x, bad: np.where(bad, np.inf, x), "a count of inf"),
        (lambda x, bad: np.where(bad, 0.5, x), "a count of 0.5"),
    ],
)
def test_a_fault_names_parameters_that_cause_it_before_anything_is_simulated(
    spoil, message, vectorised, tmp_path
):
    def faulty(p, n, rng):
        return spoil(unlinked(p, n, rng), np.asarray(p["theta"])[..., None] > 95)

    model = CustomModel(faulty, RANGE, vectorised=vectorised)
    with pytest.raises(ValueError, match=rf"faulty\(\) .*{message}") as caught:
        nsigma.fit(DATA, model=model, cache=tmp_path)
    assert ast.literal_eval(re.search(r"p = (\{.*?\})", str(caught.value))[1])["theta"] > 95
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p, n, rng: rng.poisson(9, n + 1), r"the shape \(7,\) at p = .* shape \(5,\)"),
        (lambda p, n, rng: None, "returned None at p = "),
        (lambda p, n, rng: [rng.poisson(9, n - 1), [1]], "It must return the unfolded counts"),
        (lambda p, n, rng: rng.poisson(p["tehta"], n - 1), r"raised KeyError\('tehta'\)"),
        (lambda p, n, rng: unlinked(p, n, np.random.default_rng(1)), "whatever its `rng`"),
    ],
)
def test_a_function_that_gives_no_random_spectrum_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        nsigma.fit(DATA, model=CustomModel(function, RANGE))


def test_split_data_need_a_pair_and_other_randomness_gets_a_warning(caplog):
    with pytest.raises(ValueError, match="returns one spectrum"):
        table_of(CustomModel(unlinked, RANGE), Design(6, "split"))
    table_of(CustomModel(lambda p, n, rng: unlinked(p, n, np.random.default_rng()), RANGE))
    assert "a seed will not repeat" in caplog.text


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ({"a": (0, 1)}, {}, r"give scipy.stats.uniform\(0, 1\)"),
        ({"a": (5, 1)}, {}, "must be finite and rise"),
        ({"a": "1:5"}, {}, "a number, a pair"),
        ({"a": 1}, {}, "fits 1 to 12 parameters"),
        ({"a": stats.lognorm}, {}, "lacks its arguments"),
        ({"a": stats.norm(0, -1)}, {}, "Check its arguments"),
        ({"a": stats.poisson(3)}, {}, "not continuous"),
        ({"a": stats.randint(1, 1000)}, {}, "not continuous"),
        ({"<b>": (1, 5)}, {}, "cannot name a quantity"),
        ({"draw": (1, 5)}, {}, "is taken"),
        (RANGE, {"per_length": ["mu"]}, "'mu' is not one"),
        (RANGE, {"derived": {"b": lambda p: float(p["theta"])}}, "use numpy"),
        (RANGE, {"derived": {"b": lambda p: np.where(p["theta"] > 1, 1, np.nan)}}, "b is nan at"),
    ],
)
def test_a_bad_prior_is_refused_with_the_way_out(parameters, options, message):
    with pytest.raises(ValueError, match=message):
        CustomModel(unlinked, parameters, **options)


def test_what_belongs_to_the_built_in_models_is_refused():
    model = CustomModel(unlinked, RANGE)
    for options in ({"prior": nsigma.Prior()}, {"simulator": "exact"}, {"sequenced": 0.5}):
        with pytest.raises(ValueError, match=f"so {next(iter(options))} does not apply"):
            nsigma.fit(DATA, model=model, **options)
    with pytest.raises(ValueError, match="per_length"):
        nsigma.fit([DATA, DATA], model=model, method="mcmc", lengths=[1, 2])
    for misplaced in ({"model": unlinked}, {"simulator": model}, {"prior": model.prior}):
        with pytest.raises(TypeError, match="model=CustomModel"):
            nsigma.fit(DATA, **misplaced)
    with pytest.raises(TypeError, match="three arguments"):
        CustomModel(lambda theta: theta, RANGE)


@pytest.mark.parametrize(
    "distribution", [stats.norm(-1, 2), stats.lognorm(2), stats.beta(0.5, 3), stats.cauchy()]
)
def test_a_prior_has_the_quantiles_of_its_distribution(distribution):
    prior, levels = CustomModel(unlinked, {"a": distribution}).prior, np.linspace(0.001, 0.999, 99)
    values = prior.from_unit(levels[:, None])
    assert distribution.cdf(values["a"]) == pytest.approx(levels, abs=5e-4)
    assert prior.to_unit(values)[:, 0] == pytest.approx(levels)


def test_loci_are_pooled_projected_folded_and_masked_as_the_data_were():
    def pair(p, n, rng):
        return unlinked(p, n, rng), 2 * unlinked(p, n, rng)

    model = CustomModel(pair, RANGE | {"sequenced": 0.1, "NR": 5}, vectorised=True)
    design = Design(6, "all", folded=True, masked=(1,), projected_from=10)
    whole, seen = loci_of(model, 20, Design(10, "split")), loci_of(model, 20, design)
    for counts, observed in zip(whole.data, seen.data, strict=True):
        expected = nsigma.Spectrum(counts.sum(axis=0), 10).project(6).fold().counts
        assert observed[0] == pytest.approx(expected * [0, 1, 1])


NOTEBOOK = """
import functools
import numpy as np
from scipy.stats import gamma
SCALE, TABLE = 1.0, np.ones(5)
@functools.cache
def shape(n):
    return SCALE / np.arange(1, n)
class Noise:
    def draw(self, rng):
        return gamma.rvs(50, random_state=rng) / 50
def f(p, n, rng, noise=Noise(), factor=1):
    return rng.poisson(p["theta"] * shape(n) * TABLE * noise.draw(rng) * factor)
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("* factor)", "* factor * 2)"),
        ("factor=1", "factor=2"),
        ("SCALE, TABLE = 1.0", "SCALE, TABLE = 2.0"),
        ("np.ones(5)", "np.full(5, 2.0)"),
        ("np.arange(1, n)", "np.arange(1, n) * 2"),
        ("/ 50", "/ 25"),
    ],
)
def test_an_edit_to_anything_that_the_function_uses_gives_new_loci(old, new, tmp_path):
    before, after = (
        loci_of(CustomModel(from_cells(source), RANGE), 100, cache=tmp_path).data.sum()
        for source in (NOTEBOOK, NOTEBOOK.replace(old, new))
    )
    assert after / before == pytest.approx(2, rel=0.1)


def test_a_constant_that_changes_after_the_model_was_made_counts(tmp_path):
    model = CustomModel(function := from_cells(NOTEBOOK), RANGE)
    before = loci_of(model, 100, cache=tmp_path).data.sum()
    function.__globals__["TABLE"] *= 2
    assert loci_of(model, 100, cache=tmp_path).data.sum() / before == pytest.approx(2, rel=0.1)


def test_an_edit_to_a_file_that_is_imported_at_second_hand_counts(own_files):
    function = from_cells("def f(p, n, rng):\n    from first import g\n    return g(p, n, rng)")
    own_files(first="from second import g\n", second="import first\ng = min\n")
    before = fingerprint(function)
    own_files(second="import first\ng = max\n")
    assert before.modules == {"first", "second"}
    assert fingerprint(function).digest != before.digest


@pytest.mark.parametrize(
    "use",
    [
        "f = runpy.run_path(path)['f']",
        "spec = util.spec_from_file_location('own', path)\n"
        "spec.loader.exec_module(own := util.module_from_spec(spec))\n"
        "def f(p, n, rng): return own.f(p, n, rng)",
        "def f(p, n, rng): return runpy.run_path(path)['f'](p, n, rng)",
        "path = Path(path)\ndef f(p, n, rng): return runpy.run_path(path)['f'](p, n, rng)",
    ],
)
def test_an_edit_to_a_file_that_is_found_by_its_path_counts(use, tmp_path):
    path, sites = tmp_path / "own.py", []
    start = "import runpy\nfrom importlib import util\nfrom pathlib import Path"
    for mean in (10, 100):
        path.write_text(f"def f(p, n, rng): return rng.poisson({mean}, n - 1)")
        model = CustomModel(from_cells(start, f"path = {str(path)!r}", use), RANGE)
        sites.append(loci_of(model, 100, cache=tmp_path / "cache").data.mean())
    assert sites == pytest.approx([10, 100], rel=0.1)


def test_a_function_may_use_msprime():
    cell = """
import msprime
def f(p, n, rng):
    trees = msprime.sim_ancestry(n, ploidy=1, random_seed=rng.integers(1, 2**31))
    lengths = trees.allele_frequency_spectrum(mode="branch", polarised=True)[1:n]
    return rng.poisson(p["theta"] / 2 * lengths)
"""
    counts = loci_of(CustomModel(from_cells(cell), {"theta": (99, 101)}), 200).data[:, 0]
    error = counts.std(axis=0) / np.sqrt(len(counts))
    assert np.all(np.abs(counts.mean(axis=0) - 100 / np.arange(1, 6)) < 3 * error)


def test_a_comment_and_another_run_leave_the_fingerprint_as_it_is():
    program = (
        f"{NOTEBOOK}\nfrom nsigma.models.fingerprints import fingerprint\n"
        "print(fingerprint(f).digest)"
    )
    there = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert there.stdout.strip() == fingerprint(from_cells(f"# Hello.\n\n{NOTEBOOK}")).digest


def test_workers_give_the_loci_of_one_thread_from_a_notebook_and_its_helper_file(own_files):
    own_files(settings_of_mine="RATE = 1\n")
    import_module("settings_of_mine").RATE = 3
    source = NOTEBOOK.replace("* factor)", "* settings_of_mine.RATE)")
    model = CustomModel(from_cells("import settings_of_mine", source), RANGE)
    np.testing.assert_array_equal(loci_of(model, threads=2).data, loci_of(model).data)


def test_a_run_that_was_stopped_simulates_only_what_it_lacks(tmp_path, capsys):
    log, stop = tmp_path / "calls", tmp_path / "stop"

    def logged(p, n, rng):
        with log.open("a") as file:
            file.write(".")
        if stop.exists() and log.stat().st_size > 850:
            raise KeyboardInterrupt
        return unlinked(p, n, rng)

    def run(**resources):
        log.write_text("")
        with open_workspace({"threads": 1} | resources, model=model) as workspace:
            return table.collect(1000, lambda counts: counts, workspace).data

    table = table_of(model := CustomModel(logged, RANGE))
    stop.touch()
    with pytest.raises(KeyboardInterrupt):
        run(cache=tmp_path / "cache")
    stop.unlink()
    resumed = run(cache=tmp_path / "cache")
    assert log.stat().st_size == 200
    assert "Simulating" in capsys.readouterr().err
    np.testing.assert_array_equal(resumed, run(cache=False))
