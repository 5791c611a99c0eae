"""`write_sfs`: a `Spectrum` as a dadi or CSV file."""

import os
from pathlib import Path

from nsigma.spectra import operations
from nsigma.spectra.formats import dadi, table
from nsigma.spectra.mutations import Mutations, spectrum_of_locus
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.files import FilePath
from nsigma.text.inputs import require_not_input
from nsigma.text.options import option


def write_sfs(
    spectrum: Spectrum | Mutations, path: FilePath, *, overwrite: bool = False
) -> list[Path]:
    """Write a site frequency spectrum to a file that `read_sfs` reads back exactly.

    Args:
        spectrum: A `Spectrum`, or `Mutations`, whose spectrum is written.
        path: A name that ends in `.csv` for a table, or in `.fs` or `.sfs` for dadi's format. That
            holds one spectrum, so split sites go to `NAME.neutral.fs` and `NAME.selected.fs`.
        overwrite: Replace files that exist.

    Returns:
        The files that were written.

    Example:
        >>> [path.name for path in nsigma.write_sfs(nsigma.example("zika"), "zika.fs")]
        ['zika.neutral.fs', 'zika.selected.fs']
    """
    if not isinstance(spectrum, Spectrum | Mutations):
        raise TypeError(
            f"Give a Spectrum or Mutations, not {type(spectrum).__name__}. read_sfs makes a "
            "Spectrum from a file or a list of counts."
        )
    texts = _rendered(spectrum_of_locus(spectrum), Path(path))
    for target in texts:
        require_not_input(target)
        if target.exists() and not overwrite:
            raise FileExistsError(
                f"{target} exists. Choose another name, or give {option('overwrite', True)}."
            )
    for target, text in texts.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        # Write under another name first: a truncated table would read as a smaller sample's.
        partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    return list(texts)


def _rendered(spectrum: Spectrum, path: Path) -> dict[Path, str]:
    """Map each path to write to its text. A split spectrum in dadi's format takes two files."""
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
