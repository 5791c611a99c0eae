"""`write_sfs`: a `Spectrum` as a dadi or CSV file."""

import os
from pathlib import Path

from nsigma.spectra import operations
from nsigma.spectra.formats import dadi, table
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.files import FilePath


def write_sfs(spectrum: Spectrum, path: FilePath, *, overwrite: bool = False) -> list[Path]:
    """Write CSV if the name ends in `.csv`, or dadi's format for `.fs` and `.sfs`.

    A dadi file holds one spectrum, so split sites go to `NAME.neutral.fs` and `NAME.selected.fs`.
    Returns the files written. Existing ones are replaced only with `overwrite`.
    """
    texts = _rendered(spectrum, Path(path))
    for target in texts:
        if target.exists() and not overwrite:
            raise FileExistsError(f"{target} exists. Choose another name, or give --overwrite.")
    for target, text in texts.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        # Half a table would still read as a spectrum, of a smaller sample.
        partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    return list(texts)


def _rendered(spectrum: Spectrum, path: Path) -> dict[Path, str]:
    suffix = path.suffix.lower()
    if suffix == ".csv":
        return {path: table.write(spectrum)}
    if suffix not in (".fs", ".sfs"):
        raise ValueError(
            f"Cannot tell which format to write {path.name} in. End the name in .fs (dadi) or .csv."
        )
    if spectrum.sites != "split":
        return {path: dadi.write(spectrum)}
    parts = dict(zip(("neutral", "selected"), operations.unpaired(spectrum), strict=True))
    return {path.with_suffix(f".{name}{path.suffix}"): dadi.write(x) for name, x in parts.items()}
