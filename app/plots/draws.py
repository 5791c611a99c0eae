"""What the figures of posteriors take: fits, ridges and plain draws, alone or together.

A `Ridge` is what `nsigma.ridge` returns. It holds either a fit, or a "forecast": the posterior that
data from a given population, the "truth", would be expected to give.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from nsigma.infer import Fit
from nsigma.models import fitness_deviation, predict
from nsigma.models.marginals import suits_log_scale
from nsigma.models.parameter_table import PARAMETERS, QUANTITIES, UNLINKING
from nsigma.models.prior import AnyPrior, Draws
from nsigma.plots import style

if TYPE_CHECKING:
    from nsigma.infer.ridge.survey import Ridge

Result: TypeAlias = "Fit | Ridge | Mapping[str, ArrayLike]"
Results: TypeAlias = "Result | Sequence[Result] | Mapping[str, Result]"

_FEWEST_DRAWS = 20


class LabelledDraws(NamedTuple):
    """One posterior.

    Attributes:
        label: Its entry in a legend.
        prior: None for plain draws.
        truth: For a forecast, the true values.
    """

    label: str
    draws: Draws
    prior: AnyPrior | None = None
    converged: bool = True
    truth: dict[str, float] | None = None


def posteriors_of(results: Results) -> list[LabelledDraws]:
    """The posteriors to draw. Those without a label are named for what they are."""
    given: Any = results
    if isinstance(given, Mapping) and not _are_draws(given):
        posteriors = [_labelled(result, str(label)) for label, result in given.items()]
    elif isinstance(given, Sequence) and not isinstance(given, str):
        posteriors = [_labelled(x, x.method.upper() if isinstance(x, Fit) else None) for x in given]
    else:
        posteriors = [_labelled(given, None)]
    if not 1 <= len(posteriors) <= (most := style.most_colours()):
        raise ValueError(f"One figure shows 1 to {most} posteriors, not {len(posteriors)}.")
    if len({posterior.label for posterior in posteriors}) < len(posteriors):
        posteriors = [
            x._replace(label=f"{k}: {x.label}") for k, x in enumerate(posteriors, start=1)
        ]
    return posteriors


def require_names(posteriors: Sequence[LabelledDraws], names: Sequence[str]) -> None:
    """Raise ValueError unless every posterior has draws of these quantities."""
    for posterior in posteriors:
        if missing := [name for name in names if name not in posterior.draws]:
            raise ValueError(
                f"This plot needs draws of {missing[0]}, and {posterior.label!r} has none."
            )


def is_logarithmic(name: str, posteriors: Sequence[LabelledDraws]) -> bool:
    """The scale of a quantity: as its model says or, if none has it, as its draws suit."""
    tables = [each.prior.quantities if each.prior else QUANTITIES for each in posteriors]
    draws = np.concatenate([each.draws[name] for each in posteriors])
    rows = [table[name] for table in tables if name in table]
    return (
        bool(rows[0].logarithmic and draws.min() >= 0) if rows else suits_log_scale(np.sort(draws))
    )


def forecast_label(ridge: Ridge) -> str:
    """The label of a forecast, which names its simulator, since it depends on that."""
    return f"Forecast, {ridge.forecast_simulator} simulator"


def one_fit(fit: Fit) -> Fit:
    """The fit itself, or a TypeError for anything else."""
    if not isinstance(fit, Fit):
        raise TypeError(f"This plot shows one Fit, not {type(fit).__name__}.")
    return fit


def stamp_unconverged(ax: Axes, shown: Sequence[LabelledDraws | Fit]) -> None:
    """Write a warning across the panel if any of these results has an unconverged MCMC chain."""
    if not all(each.converged for each in shown):
        style.stamp(ax, "MCMC not converged")


def _are_draws(mapping: Mapping[str, Any]) -> bool:
    """Whether a mapping holds draws by quantity, and not results by label."""
    return any(np.ndim(values) > 0 for values in mapping.values() if not _is_result(values))


def _is_result(value: object) -> bool:
    """Whether a value is a fit, plain draws or a `Ridge`."""
    return isinstance(value, Fit | Mapping) or hasattr(value, "separations")


def _labelled(result: Any, label: str | None) -> LabelledDraws:
    """The draws of one result, under this label or one that says what they are."""
    if isinstance(result, Fit):
        label = label or "Posterior"
        if not result.converged:
            label = f"{style.printable(label, 40)} (not converged)"
        return LabelledDraws(label, result.draws, result.prior, result.converged)
    if isinstance(result, Mapping):
        return LabelledDraws(label or "Draws", _checked_draws(result))
    if not _is_result(result):
        raise TypeError(
            'Give a Fit, a Ridge or draws such as {"Ns": ..., "NUd": ...}; a list of those; or a '
            "mapping from labels to them."
        )
    if result.fit is not None:
        return _labelled(result.fit, label)
    if not hasattr(result, "draws"):
        raise ValueError("A TracedRidge has no posterior. Draw it alone, by ridge_map.")
    theory, truth = predict(result.point), result.values(result.point, result.observation)
    truth |= {
        "Nsigma": theory.Nsigma,
        "NUtot": result.point.NUtot,
        "block_share": theory.block_share,
    }
    return LabelledDraws(label or forecast_label(result), result.draws, result.prior, truth=truth)


def _checked_draws(given: Mapping[str, Any]) -> Draws:
    """The columns of numbers as flat arrays, with any of our quantities that follow from them."""
    draws = {
        str(name): np.asarray(x, float).ravel()
        for name, x in given.items()
        if name in QUANTITIES or (np.ndim(x) > 0 and np.asarray(x).dtype.kind in "fiu")
    }
    sizes = set(map(len, draws.values()))
    if len(sizes) != 1 or min(sizes) < _FEWEST_DRAWS:
        raise ValueError(
            f"Draws are arrays of one length, at least {_FEWEST_DRAWS}, under names such as Ns "
            "and NUd."
        )
    for name, values in draws.items():
        if name not in QUANTITIES:
            if not np.isfinite(values).all():
                raise ValueError(f"Draws of {name} must be finite.")
        elif not np.all(np.isfinite(values) & ((values > 0) | (not QUANTITIES[name].logarithmic))):
            raise ValueError(
                f"Draws of {name} must be finite and above 0. Give values, not logarithms."
            )
    of_model = draws.keys() & PARAMETERS.keys()
    if {"NUd", "NUn"} <= of_model:
        draws.setdefault("NUtot", draws["NUd"] + draws["NUn"])
    if {"Ns", "NUd"} <= of_model and of_model.isdisjoint({"dfe_shape", *UNLINKING}):
        draws.setdefault("Nsigma", fitness_deviation(draws["Ns"], draws["NUd"]))
    return draws
