"""`read_sfs` and `read_mutations`, which read a locus from any supported file or object."""

from typing import Any

from nsigma.reading.source import Source
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.mutations import spectrum_of_locus
from nsigma.spectra.options import ReadingOptions, with_options_documented


@with_options_documented
def read_sfs(source: Any, *, allow_empty: bool = False, **options: Any) -> Spectrum:
    """Read the site frequency spectrum of one locus.

    >>> import nsigma
    >>> nsigma.read_sfs([31, 12, 7, 3, 4], n=6, fold=True)
    <Spectrum: n = 6, folded, all sites, S = 57>

    Args:
        source: The name of a spectrum file, alignment, VCF or tree sequence; or a list of counts,
            a Spectrum of dadi or moments, or a tskit TreeSequence. With `join=True`, a list of
            the files that hold one locus.
        allow_empty: Accept a locus without segregating sites, as one among several.
        options: Any of the keywords below, which are also the command line's reading options.

    Returns:
        The spectrum. Its `reading` says how the source was read, and holds any warnings.

    Raises:
        ValueError: If the source is damaged, or can be read in two ways. The message names the
            option that says which.
    """
    with Source(source, ReadingOptions.of(options)) as opened:
        return spectrum_of_locus(opened.read(for_fit=False, allow_empty=allow_empty))


@with_options_documented
def read_mutations(source: Any, *, allow_empty: bool = False, **options: Any) -> Mutations:
    """Read the mutations of one locus from its sequences, as the `fit` command does.

    Mutations are counted on a tree if sites have mutated more than once, or if missing calls would
    cost many sites. `tree="auto"` always builds one, and `tree="none"` never does.

    >>> import pathlib, nsigma
    >>> _ = pathlib.Path("three.fasta").write_text(">a\\nACGTA\\n>b\\nACGTT\\n>c\\nAGGTT\\n")
    >>> mutations = nsigma.read_mutations("three.fasta")
    >>> mutations.position.tolist(), mutations.copies.tolist()
    ([2, 5], [1, 1])

    Args:
        source: The name of an alignment, VCF or tree sequence, or a tskit TreeSequence. With
            `join=True`, a list of the files that hold one locus.
        allow_empty: Accept a locus without segregating sites, as one among several.
        options: Any of the keywords below, which are also the command line's reading options.

    Returns:
        A row for each mutation. `spectrum()` gives their spectrum, and `reading` any warnings.

    Raises:
        ValueError: As `read_sfs` does, and if the source is a ready-made spectrum.
    """
    locus = read_locus(source, allow_empty=allow_empty, **options)
    if isinstance(locus, Spectrum):
        raise ValueError(
            f"{locus.reading.source}: It is a ready-made spectrum, which does not say where its "
            "mutations lie. Read it with read_sfs, or give the sequences."
        )
    return locus


def read_locus(source: Any, *, allow_empty: bool = False, **options: Any) -> Mutations | Spectrum:
    """Read sequences as `Mutations`, as `read_mutations` does, or a spectrum as a `Spectrum`."""
    with Source(source, ReadingOptions.of(options)) as opened:
        return opened.read(allow_empty=allow_empty)
