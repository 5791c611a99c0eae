"""`batch`, which fits many samples.

The "three questions" of a fit are whether the nonsynonymous variants are harmful, how strongly they
are selected against, and whether growth or selection shaped the genealogy. A "shipped" estimator is
a pretrained network that comes with nsigma.
"""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from nsigma.assumptions import Model, assumed, problem_of, require_built_in
from nsigma.batching import ownership, resuming, work
from nsigma.batching.contrasts import CONTRASTS, contrasts, contrasts_csv
from nsigma.batching.results_table import RESULTS, added_columns, is_continued, results_csv
from nsigma.batching.samples import Sample, file_digests
from nsigma.batching.work import BatchSettings, SampleResult
from nsigma.infer.core.problem import Problem
from nsigma.infer.fit.tables import placed_in
from nsigma.infer.npe.errors import TrainingRangeError
from nsigma.infer.shipped.estimator import weights_for
from nsigma.infer.shipped.scope import model_for
from nsigma.models import Prior
from nsigma.models.prior import Setting
from nsigma.records.rows import completed
from nsigma.report.batch import BATCH_FILES, batch_table, write_batch_report
from nsigma.report.page import write_text
from nsigma.report.tables import can_be_set
from nsigma.resources import Resources, open_workspace
from nsigma.runs.cluster import WorkersDiedError
from nsigma.runs.machine import available_memory, require_memory
from nsigma.runs.outputs import check_output, is_unfinished, staged
from nsigma.runs.processes import Processes
from nsigma.runs.seeds import checked_seed
from nsigma.runs.storage import require_new
from nsigma.runs.workspace import Workspace, checked_count
from nsigma.spectra import Design, Mutations, Spectrum
from nsigma.stats.clock import Clock
from nsigma.stats.multiple_testing import Row
from nsigma.text.inputs import protected
from nsigma.text.phrases import listing
from nsigma.wording.batch import differences

logger = logging.getLogger("nsigma")

_RESULTS = (RESULTS, *BATCH_FILES, ownership.CHECKSUMS)
# Starting a process takes as long as this many fits, and it then holds about this many bytes.
_START, _PROCESS_BYTES = 6, 400 * 2**20


def batch(
    samples: Mapping[str, Mutations | Spectrum | str | PathLike[str] | Sample],
    *,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    report: bool = True,
    prior: Prior | None = None,
    model: Model = None,
    sequenced: Setting = None,
    mutation_rate: float | None = None,
    time_unit: str | None = None,
    seed: int | None = 0,
    draws: int = 2000,
    train: bool = False,
    command: str = "",
    **resources: Unpack[Resources],
) -> list[Row]:
    """Answer the three questions for many samples, each as `fit` would, on all cores.

    Args:
        samples: By name, a spectrum, mutations, or a file that needs no reading options.
        output: A folder for results.csv, table.tex, a page and each sample's fit. Samples whose
            fit is there already, from the same inputs, are not fitted again.
        overwrite: Replace results in that folder that are not of these samples, or that have been
            changed. Columns that were added to results.csv stay in any case.
        report: Whether to write the page and its figure.
        prior, model, sequenced, mutation_rate, time_unit, seed, draws: As for `fit`.
        train: Where no shipped estimator applies, train one, which takes minutes. By default
            such a sample gets the three answers and an `error`.
        command: The command that repeats the run, to show on the page.
        resources: See `Resources`. `threads` counts processes, and a `scheduler` does the fits.

    Returns:
        A flat dictionary for each sample, with the columns of results.csv. What a sample lacks is
        None. One that fails has its message under `error`. Rows of one species share a genealogy,
        and are not independent evidence.

    Example:
        >>> samples = {name: nsigma.example(name) for name in ("yoruba", "fin-whale")}
        >>> [(row["name"], row["n"]) for row in nsigma.batch(samples, draws=200)]
        [('yoruba', 107), ('fin-whale', 43)]
    """
    named, seed = _checked_samples(samples), checked_seed(seed)
    draws = checked_count("draws", draws, least=100)
    require_memory(500.0 * draws, f"{draws:,} draws", "Ask for fewer.")
    require_built_in("batch", model)
    assumptions = assumed(prior, model, sequenced=sequenced)
    if not assumptions.fits_selection:
        raise ValueError("A batch gives the three answers, which need ranges for Ns, NUd and NUn.")
    problem = problem_of((Design(100),), assumptions, None, seed, model=model)
    if not train:
        _require_shipped(problem)
    training: Resources = {"threads": 1, "cache": resources.get("cache")}
    training["device"] = resources.get("device", "cpu")
    clock, folder = Clock(mutation_rate, time_unit), None if output is None else Path(output)
    settings = BatchSettings(
        assumptions,
        problem.simulator,
        seed,
        draws,
        clock,
        training if train else None,
        bool(folder),
    )
    if folder is None:
        return completed([result.row for result in _results(named, settings, None, resources)])
    inputs = [x for sample in named.values() for x in (sample.source, *sample.options.values())]
    with protected(inputs), resuming.locked(folder):
        # What would be refused at the end is refused before any work.
        _check_results(folder, named, report, overwrite)
        for name in resuming.folders_of(named).values():
            resuming.check_fit_folder(folder / name, overwrite)
        results = _results(named, settings, folder, resources, overwrite)
        rows = completed([result.row for result in results])
        pairs = contrasts(named, rows)
        table = {CONTRASTS: contrasts_csv(pairs).encode()} if pairs else {}
        tables, replaced = placed_in(folder, table, [CONTRASTS])
        spared = _check_results(folder, named, report, overwrite)
        with staged(folder, [*_RESULTS, *replaced], overwrite=True, spared=spared) as stage:
            write_text(stage / RESULTS, results_csv(rows, added_columns(folder)))
            write_text(stage / "table.tex", batch_table(rows, problem))
            for name, content in tables.items():
                write_text(stage / name, content.decode())
                logger.info("%s", differences(pairs))
            if report:
                words = [result.answers for result in results]
                write_batch_report(rows, words, pairs, problem, stage, command)
            ownership.write_checksums(stage)
            left = [name for name in spared if not (stage / name).exists()]
    if left:
        logger.warning(
            "Left %s in %s, although this batch did not write it.", listing(left), folder
        )
    if lost := [name for name in named if not can_be_set(name)]:
        logger.warning(
            "In table.tex, ? stands for the letters of %s that plain LaTeX cannot set. results.csv "
            "has the names in full, in the same order.",
            listing(lost),
        )
    return rows


def _check_results(folder: Path, names: Iterable[str], report: bool, overwrite: bool) -> list[str]:
    """Refuse a folder in which the batch's tables or page would replace the user's work.

    Returns:
        The user's files that have the names of results. They go only if a new file takes the name.
    """
    contrasts_file = placed_in(folder, {}, [CONTRASTS])[1]
    check_output(folder, [*_RESULTS, *contrasts_file], overwrite=True)
    theirs = ownership.users_files(folder / ownership.CHECKSUMS, [*BATCH_FILES, *contrasts_file])
    if not overwrite and not is_unfinished(folder, _RESULTS):
        require_new(folder / RESULTS, overwrite=is_continued(folder, names))
        written = [*(BATCH_FILES if report else ["table.tex"]), *contrasts_file]
        ownership.require_none(folder, [name for name in theirs if name in written])
    return theirs


def _checked_samples(samples: Mapping[str, Any]) -> dict[str, Sample]:
    """The samples by name, each as a `Sample`."""
    if not isinstance(samples, Mapping):
        raise TypeError('Give the samples by name, as in batch({"north": x, "south": y}).')
    if not samples:
        raise ValueError("There are no samples. Give at least one.")
    named = {}
    for name, given in samples.items():
        if not isinstance(name, str) or not name.strip():
            raise TypeError(f"A sample's name must be some text, not {name!r}.")
        if not isinstance(given, Mutations | Spectrum | str | PathLike | Sample):
            raise TypeError(
                f"The sample {name!r} must be a Spectrum, Mutations or the name of a file."
            )
        named[name] = given if isinstance(given, Sample) else Sample(given)
    return named


def _require_shipped(problem: Problem) -> None:
    """Refuse a model that no shipped estimator covers, once, and not for every sample."""
    try:
        model_for(problem, weights_for(problem))
    except TrainingRangeError as error:
        raise ValueError(work.failed(error).row["error"]) from None


def _results(
    samples: dict[str, Sample],
    settings: BatchSettings,
    output: Path | None,
    resources: Resources,
    overwrite: bool = False,
) -> list[SampleResult]:
    """The result of each sample, in their order."""
    with open_workspace(resources, settings.seed) as workspace:
        return list(_each_result(samples, settings, output, workspace, overwrite))


def _each_result(
    samples: dict[str, Sample],
    settings: BatchSettings,
    output: Path | None,
    workspace: Workspace,
    overwrite: bool,
) -> Iterator[SampleResult]:
    """Yield each sample's result in turn, without its files. Each is stored when it is done."""
    folders, digest, identity = resuming.folders_of(samples), file_digests(), settings.identity()
    workers, reused = _workers(samples, workspace), []

    def in_subprocess(function: Callable[..., Any], *arguments: Any) -> Any:
        """Call the function in a worker process, if there are any. A crash fails one sample."""
        try:
            return processes.call(function, *arguments) if workers else function(*arguments)
        except ChildProcessError as error:
            return work.failed(error)

    def on_cluster(function: Callable[..., Any], *arguments: Any) -> Any:
        """Call the function on the Dask cluster. If its workers die, one sample fails."""
        try:
            return workspace.compute(function, *arguments)
        except WorkersDiedError as error:
            return work.failed(error)

    def read_and_fit(sample: Sample) -> SampleResult:
        x = work.read(sample) if sample.is_read_here else in_subprocess(work.read, sample)
        fit = in_subprocess if workspace.client is None else on_cluster
        if isinstance(x, SampleResult):
            return x
        return fit(work.answer, x, sample.mutation_rate, settings)

    def resumed(name: str, output: Path) -> SampleResult:
        """The sample's stored result if that is up to date, or else a new one, which is stored."""
        try:
            key = resuming.checksum([identity, samples[name].identity(digest)])
        except OSError as error:
            return work.failed(error)
        if result := resuming.stored_result(output / folders[name], key):
            reused.append(name)
        elif (result := read_and_fit(samples[name])).files:
            resuming.store_result(output / folders[name], key, result, overwrite)
        else:
            return result
        return SampleResult(result.row | {"folder": folders[name]}, result.answers)

    def result_for(name: str) -> SampleResult:
        result = read_and_fit(samples[name]) if output is None else resumed(name, output)
        return replace(result, row=result.row | {"name": name})

    # While one thread writes a fit's files, another keeps its worker busy.
    threads = replace(workspace, threads=2 * workers or 1)
    with Processes(workers) as processes, workspace.progress("Fitting", len(samples)) as advance:
        for result in threads.map(result_for, samples):
            advance(1)
            yield result
    if reused:
        logger.info("Of %d samples, %d had their fit already.", len(samples), len(reused))


def _workers(samples: dict[str, Sample], workspace: Workspace) -> int:
    """How many processes are worth starting. With none, the work is done in this one."""
    few = len(samples) <= _START and all(sample.is_read_here for sample in samples.values())
    most = min(workspace.threads, len(samples), available_memory() // _PROCESS_BYTES)
    return 0 if few or most < 2 or not sys.executable else most
