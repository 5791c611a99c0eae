"""What each release has written must stay readable. stored/make.py writes the samples."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ks_2samp

import nsigma
from nsigma.report import latex_table, verdict
from nsigma.runs.cache import FOLDERS, Entry
from nsigma.runs.size_limit import limit_of
from nsigma.runs.storage import FORMAT_VERSIONS, load_archive
from nsigma.runs.workspace import Workspace
from nsigma.simulators.batches import stored_run

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(STORED.glob("[0-9]*"))
MANUAL = Path(__file__).parents[2] / "docs" / "formats.md"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def each_folder_with(name):
    folders = sorted(path.parent for path in STORED.rglob(name))
    assert folders
    return pytest.mark.parametrize("saved", folders, ids=lambda x: str(x.relative_to(STORED)))


def stamp(path):
    if path.suffix == ".nc":
        import xarray

        attributes = xarray.load_dataset(path, group="posterior", engine="h5netcdf").attrs
        return "fit", attributes["nsigma_format_version"]
    if path.suffix in (".csv", ".bed"):
        name, version = re.search(r"(?:,|^# )nsigma-(\w+)-(\d+)", path.read_text()).groups()
        return name, int(version)
    if path.suffix == ".json":
        header = json.loads(path.read_text())
    else:
        with np.load(path, allow_pickle=False) as archive:
            header = json.loads(str(archive["header"]))
    return header["format"].removeprefix("nsigma-"), header["version"]


def cached(release, kind):
    (path,) = release.glob(f"cache/{FOLDERS[kind]}/*/*.npz")
    return Entry(release / "cache", kind, load_archive(path, kind)[0]["identity"]), path.stem


def test_every_format_has_a_sample_and_a_place_in_the_manual():
    files = [path for release in RELEASES for path in release.rglob("*") if path.is_file()]
    # The table and the tree are for other programs. A fit keeps its own copy of both.
    files = [x for x in files if x.name not in ("draws.npy", "mutations.csv", "tree.nwk")]
    # Users never store a quantile network, so the package's own are the samples.
    files += (Path(nsigma.__file__).parent / "infer" / "shipped").glob("*.npz")
    files += [*(STORED / "checksums").iterdir(), *(STORED / "clusters").iterdir()]
    files += [STORED / "traced" / "ridge.json", *(STORED / "three_factors").iterdir()]
    assert set(map(stamp, files)) >= set(FORMAT_VERSIONS.items())
    manual = MANUAL.read_text()
    for name, version in FORMAT_VERSIONS.items():
        assert f"| `{name}` | {version} |" in manual
    for path in files:
        for key in json.loads(path.read_text()) if path.suffix == ".json" else ():
            assert f"`{key}`" in manual, path.name


def test_a_written_spectrum_opens_with_all_that_it_kept():
    old, new = (nsigma.read_sfs(STORED / "spectra" / f"{k}.csv") for k in ("0.2.0", "branches"))
    assert (old.design, old.values.tolist()) == (new.design, new.values.tolist())
    assert (old.reading.on_tree, old.branches, old.site_ratio) == (True, None, None)
    assert (new.branches.n, new.branches.rooted) == (107, True)
    assert new.reading.repeated_mutations
    assert "old rule" in new.reading.warnings[0]
    assert (new.site_ratio, new.site_ratio_error) == pytest.approx((1.772, 0.0059), abs=1e-4)


def test_a_written_spectrum_keeps_its_types_of_mutation():
    stored = nsigma.read_sfs(STORED / "spectra" / "0.4.0.csv")
    assert (stored.n, stored.folded, stored.values[:, 0].tolist()) == (50, True, [52, 97])
    assert stored.typed_counts is not None


def test_stored_clusters_are_a_mask(tmp_path):
    source = tmp_path / "x.fa"
    source.write_text(f">a\n{'A' * 2200}\n>b\n{'A' * 2200}\n>c\n{'C' * 2200}\n")
    found = nsigma.read_mutations(source, exclude_sites=STORED / "clusters" / "clusters.bed")
    assert set(range(1, 2201)) - set(found.position.tolist()) == set(range(2001, 2101))


def test_the_stored_limit_of_a_cache_is_read(monkeypatch):
    monkeypatch.delenv("NSIGMA_CACHE_LIMIT", raising=False)
    assert limit_of(STORED / "limit") == 5 * 2**30


@each_folder_with("posterior.nc")
def test_a_fit_opens_and_gives_its_summary(saved):
    fit, stored = nsigma.load(saved), json.loads((saved / "summary.json").read_text())
    today = json.loads(json.dumps(fit.summary()))
    for name, interval in stored.pop("parameters").items():
        assert today["parameters"][name] == pytest.approx(interval)
    del stored["version"]
    for now, then in zip(today["data"], stored["data"], strict=True):
        # A reading may have gained fields for what its notes once said.
        now["reading"] = {key: now["reading"][key] for key in then["reading"]}
    assert {key: today[key] for key in stored} == stored


@each_folder_with("posterior.nc")
def test_a_fit_can_still_be_reported(saved):
    fit = nsigma.load(saved)
    assert saved.name == "custom" or all(verdict(fit))
    assert fit.prior.names[0] in repr(fit)
    assert r"\begin{tabular}" in latex_table(fit)


def test_what_a_fit_recorded_as_a_sentence_keeps_its_meaning():
    tree, ratio = (nsigma.load(STORED / "0.2.0-39e29cf" / name) for name in ("tree", "ratio"))
    assert tree.data[0].reading.on_tree
    assert not ratio.data[0].reading.on_tree
    # Three models were skipped since the site ratio speaks against them: training would not help.
    text = repr(ratio.summary()) + latex_table(ratio)
    assert text.count("can hardly give these data") == 2


def test_a_stored_split_of_growth_is_kept_and_an_earlier_fit_gets_one():
    written = json.loads((STORED / "three_factors" / "summary.json").read_text())["checks"]
    assert nsigma.load(STORED / "three_factors").findings.growth == written["growth"]
    earlier = nsigma.load(STORED / "0.4.0" / "tree")
    assert "growth" not in earlier.checks
    assert earlier.findings.growth["outcome"] == "split"


def test_a_default_range_stays_as_it_was_when_it_was_stored():
    folder = STORED / "0.2.0-39e29cf" / "growth"
    for stored in (nsigma.load(folder), nsigma.load_estimator(folder / "estimator.npz")):
        assert (stored.prior.growth, stored.prior.growth_time) == ((0.5, 200), (0.01, 1))


@each_folder_with("draws.npy")
def test_an_estimator_gives_the_quantiles_that_it_gave(saved):
    then, data = np.load(saved / "draws.npy"), nsigma.load(saved).data[0]
    now = nsigma.load_estimator(saved / "estimator.npz").sample(data, 20_000, seed=1)
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    error = np.sqrt(levels * (1 - levels) * (1 / len(then) + 1 / 20_000))
    for name in then.dtype.names:
        below = np.mean(now[name][:, None] < np.quantile(then[name], levels), axis=0)
        assert np.all(np.abs(below - levels) < 4 * error), (name, below)


@each_folder_with("estimator.npz")
def test_an_estimator_gives_the_posterior_that_it_gave(saved):
    fit, estimator = nsigma.load(saved), nsigma.load_estimator(saved / "estimator.npz")
    draws = estimator.sample(fit.data[0], 10_000, seed=1)
    for name in ("Ns", "NUd", "NUn"):
        assert ks_2samp(draws[name], fit.draws[name]).pvalue > 0.001
    # The test has the power to notice a network that has lost its meaning.
    other = estimator.sample(
        nsigma.Spectrum.from_design(fit.data[0].values / 2, estimator.design), seed=1
    )
    assert ks_2samp(other["NUn"], fit.draws["NUn"]).pvalue < 0.001


def test_simulations_and_their_cached_chunk_open_and_agree(release):
    first = nsigma.read_sfs(release / "simulations.npz", choose="1")
    np.testing.assert_array_equal(first.values, nsigma.load(release).data[0].values)
    header, arrays = load_archive(release / "simulations.npz", "simulations")
    # Without a simulator, these loci can only come from the cache.
    rows = nsigma.Parameters(**header["parameters"]).repeated(len(arrays["neutral"]))
    loci = stored_run(cached(release, "chunk")[0], None, rows, 6, 0, 0, Workspace())
    found = {"neutral": loci.neutral, "selected": loci.selected, "trajectory": loci.trajectory}
    np.testing.assert_equal(found | loci.measured, arrays)


def test_a_cached_network_and_a_checkpoint_open(release):
    _, weights = load_archive(release / "estimator.npz", "estimator")
    weights = {k: x for k, x in weights.items() if k != "support" and "familiar/" not in k}
    np.testing.assert_equal(cached(release, "network")[0].read(), weights)
    entry, part = cached(release, "checkpoint")
    assert entry.read(part)["total"].shape == (2, 5)


def test_the_folder_of_a_batch_is_continued(tmp_path):
    folder = shutil.copytree(STORED / "0.3.0" / "batch", tmp_path / "batch")
    whales = nsigma.load(folder / "fits" / "whales").data[0]
    (row,) = nsigma.batch({"whales": whales}, output=folder, draws=400, report=False)
    assert f",{row['p_value']}," in (STORED / "0.3.0" / "batch" / "results.csv").read_text()


def test_a_damaged_fit_is_refused(tmp_path):
    path = Path(shutil.copy(RELEASES[0] / "posterior.nc", tmp_path))
    sound, fit = path.read_bytes(), nsigma.load(path)
    draws = sound.index(fit.draws["Ns"].tobytes())
    digit = sound.index(b'"p_value": 0.') + 13
    altered = [sound[:k] + bytes([sound[k] ^ 1]) + sound[k + 1 :] for k in (draws, digit)]
    for content in (b"", sound[: len(sound) // 2], *altered):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="is damaged"):
            nsigma.load(path)
