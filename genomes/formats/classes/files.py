"""Reading a file of classes, in whichever format it is."""

from dataclasses import replace

from nsigma.genomes.formats.classes import bed, table
from nsigma.genomes.formats.tables.columns import NO_HINTS, TableHints
from nsigma.genomes.values.classes import ClassTable
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.options import option

_BIGWIG_OR_BIGBED = (b"\x26\xfc\x8f\x88", b"\xeb\xf2\x89\x87")


def read_classes(source: FilePath, hints: TableHints = NO_HINTS) -> ClassTable:
    """Parse the file that the option `classes` names.

    Args:
        source: BED, bedGraph, wiggle, a table of positions or changes, or a deep mutational scan.
        hints: What the user said of its columns and its decimal mark.

    Returns:
        Its rows, not yet compared with any sequence.
    """
    with about(source, option("classes")), files.regular_file(source) as path:
        if files.head(path, 4) in _BIGWIG_OR_BIGBED:
            raise ValueError("It is binary. Convert it with bigWigToBedGraph or bigBedToBed.")
        found = bed.read(path, hints) if bed.recognises(path) else table.read(path, hints)
    return replace(found, file=name_of(source))
