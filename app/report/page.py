"""Everything that a fit leaves for people to read: report.html, figures/ and table.tex."""

import base64
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2

from nsigma.infer import Fit
from nsigma.infer.answers.fitting import with_checks
from nsigma.infer.answers.of_a_fit import answered, findings_of
from nsigma.infer.checks.effects import effect_shares
from nsigma.infer.checks.trade_offs import correlated_pairs
from nsigma.infer.ridge.geometry import (
    conserved,
    has_theorys_ridge,
    representative,
    ridge_through,
    trade_offs,
)
from nsigma.models import Parameters, Prior
from nsigma.models.parameter_table import QUANTITIES, html
from nsigma.records.findings import Findings
from nsigma.report.mutations import rate_table
from nsigma.report.tables import cautions_of, estimates, latex_table, short_verdict, source_names
from nsigma.runs.storage import atomic_write
from nsigma.runs.workspace import Workspace
from nsigma.spectra.description import describe, records_left_out
from nsigma.text.phrases import capitalised
from nsigma.wording.class_table import class_table
from nsigma.wording.effects import effects_text, percent, percent_range
from nsigma.wording.fitted_model import cautions, fitted_model, quoting
from nsigma.wording.growth import growth_heading
from nsigma.wording.harm import harm_heading
from nsigma.wording.methods import (
    methods_of_the_answers,
    methods_paragraph,
    model_words,
    size_changes,
)
from nsigma.wording.model_table import ModelTable
from nsigma.wording.numbers import estimate_text, p_text, rough, rounded, share_text
from nsigma.wording.opening import answerable, answers, sample
from nsigma.wording.phrases import the_outliers
from nsigma.wording.summary import leads_with_parameters
from nsigma.wording.warnings import warnings_to_show

# Beyond this cost per generation the diffusion limit, in which only Ns matters, breaks down.
_LARGEST_S = 0.1

# By file name: the function of `nsigma.plots`, and which fits have that figure.
_FIGURES: dict[str, tuple[str, Callable[[Fit], object]]] = {
    "variants": ("variants", lambda fit: fit.checks["variants"]["classes"]),
    "tree": ("tree", lambda fit: len(fit.data) == 1 and fit.data[0].branches),
    "costs": ("costs", lambda fit: findings_of(fit).costs["outcome"] == "measured"),
    "growth": ("growth", lambda fit: findings_of(fit).growth_to_report["outcome"] == "split"),
    "clock": ("clock", lambda fit: "clock" in fit.checks and fit.mutations),
    "genes": ("genes", lambda fit: "genes" in fit.checks),
    "corner": ("corner", lambda fit: True),
    "ridge": ("ridge_map", lambda fit: True),
    "forest": ("forest", lambda fit: fit.checks["robustness"]["models"]),
    "degeneracies": ("degeneracies", lambda fit: trade_offs(fit.prior)),
    "effects": ("effects", lambda fit: fit.prior.dfe_shape),
    "size_history": ("size_history", size_changes),
    "predictive": ("predictive", lambda fit: "predictive" in fit.checks),
    "traces": ("traces", lambda fit: fit.method == "mcmc"),
}
# Those of a fit that has no three answers, such as one of a custom model.
_GENERAL_FIGURES = {name: _FIGURES[name] for name in ("corner", "predictive", "traces")} | {
    "degeneracies": ("degeneracies", lambda fit: correlated_pairs(fit.draws, fit.prior.names))
}
# Every file that `write_report` may write, relative to its folder.
FILES = (
    "report.html",
    "table.tex",
    *(f"figures/{name}.{kind}" for name in _FIGURES for kind in ("pdf", "svg", "png")),
)

_STATISTICS = {
    "S": "Segregating sites, S",
    "pi": "Diversity, π",
    "tajimas_d": "Tajima’s D",
    "fay_wu_h": "Fay and Wu’s H",
    "rarest_share": "Share of sites in the rarest class",
    "near_fixed_share": "Share of sites above 90% frequency",
    "occupied_bins": "Bins with any site, up to 90% frequency",
    "near_fixed_bins": "Allele counts above 90% with sites",
}


def write_report(
    fit: Fit,
    folder: str | PathLike[str],
    *,
    command: str = "",
    N: float | None = None,
    threads: int | None = 1,
) -> None:
    """Write report.html, which needs no other file, table.tex, and figures/ in three formats.

    Args:
        fit: The fit to report.
        folder: Where the files go.
        command: The command that repeats the run, to show in the report.
        N: The haploid population size, to add s and U themselves.
        threads: With two or more, or None for all cores, a forked process shares the drawing.
    """
    workspace = Workspace() if threads is None else Workspace(threads)
    fit = answered(fit) if "predictive" in fit.checks else with_checks(fit, workspace)
    folder, rows, found = Path(folder), estimates(fit, N), fit.findings
    page = template("report.html").render(
        fit=fit,
        name=source_names(fit),
        model=model_words(fit),
        built_in=isinstance(fit.prior, Prior),
        quantities=fit.prior.quantities,
        ancestral=size_changes(fit),
        blocks=not fit.prior.has_one_tree,
        shares=found and effect_shares(fit.draws, fit.prior),
        found=found,
        cautions=cautions(fit, cautions_of(fit)),
        warnings=warnings_to_show(fit.warnings),
        **(_of_the_answers(fit, found) if found else {"parameters_first": True}),
        mutations=fit.mutations,
        effects=fit.mutations and effects_text(fit.mutations),
        rates=fit.mutations and rate_table(fit.mutations),
        models=ModelTable.of(fit.checks),
        trade_offs=found and trade_offs(fit.prior),
        pairs=[] if found else correlated_pairs(fit.draws, fit.prior.names),
        estimates=rows,
        N=N,
        too_strong=N and any(row.name == "s" and row.high > _LARGEST_S for row in rows),
        figures=_write_figures(fit, folder / "figures", workspace.threads),
        ridge=found and _ridge(fit),
        split=fit.sites == "split",
        check=fit.checks.get("predictive"),
        statistics=_STATISTICS,
        diagnostics=list(_flattened({k: x for k, x in fit.diagnostics.items() if k != "evidence"})),
        readings=[describe(locus) + records_left_out(locus) for locus in fit.data],
        methods=methods_paragraph(fit, found, fit.problem.simulator),
        command=command,
    )
    write_text(folder / "table.tex", latex_table(fit, N))
    write_text(folder / "report.html", page)


def write_text(path: Path, text: str) -> None:
    """Write a text atomically, as UTF-8."""
    with atomic_write(path) as file:
        # A file's name need not be valid Unicode.
        file.write(text.encode(errors="replace"))


def _ridge(fit: Fit) -> tuple[Parameters, tuple[str, str]] | None:
    """Populations with the same spectrum as the fit's, and the names of what they have in common.

    It is None unless the model has one selection coefficient, a constant size and no crossovers.
    """
    if not has_theorys_ridge(fit.prior, fit.simulator):
        return None
    point, sites = Parameters.of(representative(fit.draws, fit.prior)), fit.sites
    return ridge_through(point, sites), conserved(point, sites)


def _of_the_answers(fit: Fit, found: Findings) -> dict[str, object]:
    """The template's values about selection, which a fit has only if Ns, NUd and NUn are fitted."""
    simulator = fit.simulator["name"]
    return {
        "parameters_first": leads_with_parameters(fit.data, fit.prior, fit.method, simulator),
        "sample": sample(found),
        "answers": answerable(found).values(),
        "harm_heading": harm_heading(found),
        "growth_heading": growth_heading(found.growth_to_report),
        "classes": class_table(found),
        "distant": found.without_distant and the_outliers(found),
        "rest": found.without_distant or {},
        "in_brief": fitted_model(fit, found),
        "quoting": quoting(found),
        "may_be_quoted": found.why_not_measured is None,
        "methods_of_answers": methods_of_the_answers(fit, found),
    }


def _write_figures(fit: Fit, folder: Path, threads: int) -> dict[str, str]:
    """Save the figures, and return each as the address of an embedded SVG image."""
    from nsigma import plots
    from nsigma.plots.files import save_all

    figures = _FIGURES if fit.prior.fits_selection else _GENERAL_FIGURES
    shown = [name for name, (_, applies) in figures.items() if applies(fit)]
    # A figure of an earlier report would pass for one of this report.
    spared = files_of_others(folder.parent)
    for name in FILES:
        if Path(name).stem in _FIGURES.keys() - shown and name not in spared:
            (folder.parent / name).unlink(missing_ok=True)
    makers = {folder / name: partial(getattr(plots, _FIGURES[name][0]), fit) for name in shown}
    save_all(makers, threads)
    return {name: embedded(folder / f"{name}.svg") for name in shown}


def files_of_others(folder: Path) -> list[str]:
    """The files in a folder that have a name among `FILES`, but belong to no report of nsigma's.

    A figure belongs to the report if the page holds that very image.
    """
    page = ""
    with suppress(OSError):
        page = (folder / "report.html").read_text(encoding="utf-8", errors="replace")

    def is_of_the_report(path: Path) -> bool:
        if path.stem not in _FIGURES:
            return "<title>nsigma" in page
        return (svg := path.with_suffix(".svg")).is_file() and f'"{embedded(svg)}"' in page

    return [x for x in FILES if (folder / x).is_file() and not is_of_the_report(folder / x)]


def embedded(svg: Path) -> str:
    """An SVG file as a data URL, so that the page needs no other file."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.read_bytes()).decode()}"


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Any:
    """A method's diagnostics as (name, text) pairs, whatever the method."""
    for key, value in values.items():
        name = prefix + key.replace("_", " ")
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}: ")
        else:
            items = value if isinstance(value, list | tuple) else [value]
            yield name, ", ".join(f"{x:.4g}" if isinstance(x, float) else str(x) for x in items)


def template(name: str) -> jinja2.Template:
    """One of the package's Jinja templates, which escapes all that it is given."""
    source = files("nsigma.report")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda file: (source / file).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(rounded=rounded, short_verdict=short_verdict, html=html)
    environment.filters.update(percent=percent, percent_range=percent_range)
    environment.filters.update(rough=rough, capitalised=capitalised, share=share_text)
    environment.filters.update(estimate=estimate_text, p=p_text)
    environment.globals.update(quantities=QUANTITIES)
    return environment.get_template(name)


def verdict(fit: Fit) -> list[str]:
    """Put a fit's answers into words.

    Args:
        fit: Any fit, also one from an earlier release.

    Returns:
        Three questions, each with its answer: whether the nonsynonymous variants are harmful, how
            strongly they are selected against, and whether growth or selection shaped the
            genealogy.
    """
    return list(map(str, answers(findings_of(fit))))
