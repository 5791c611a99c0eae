"""Advice on installing a library that is missing: an optional one, or one without a wheel."""

from collections.abc import Iterator
from contextlib import contextmanager

_INSTALL = (
    "To install it, run `pip install -c constraints.txt {}` in nsigma's source folder, with the "
    "pip of this environment."
)
_NETWORKS = (
    "Training networks and using them needs {}, which is not installed; a default fit does not. "
    f"{_INSTALL.format('.')} docs/installing.md says how to do without CUDA. On an Intel Mac, "
    "torch has no wheel, so use another machine for this step."
)
_ON_ARM = "Linux on ARM has no wheel of it; there, `conda install -c conda-forge {}`."
_ADVICE = {
    "torch": _NETWORKS.format("torch"),
    "sbi": _NETWORKS.format("sbi"),
    "msprime": "Simulating genealogies without selection needs msprime, which is not installed; a "
    f"default fit does not. {_INSTALL.format('.')} {_ON_ARM.format('msprime')}",
    "tskit": "A tree sequence needs tskit, which is not installed. "
    f"{_INSTALL.format('.')} {_ON_ARM.format('tskit')}",
    "distributed": "Running on a scheduler needs Dask, which is not installed. "
    + _INSTALL.format('".[cluster]"'),
}


@contextmanager
def libraries_explained() -> Iterator[None]:
    """Turn a ModuleNotFoundError for a library in `_ADVICE` into a ValueError with that advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (advice := _ADVICE.get(str(error.name).partition(".")[0])) is None:
            raise
        raise ValueError(advice) from None
