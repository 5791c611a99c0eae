"""Reading a file of classes, in whichever format it is."""

from dataclasses import replace

from nsigma.genomes.formats.classes import bed, table
from nsigma.genomes.values.classes import ClassTable
from nsigma.text import files
from nsigma.text.files import FilePath, about, name_of
from nsigma.text.options import option


def read_classes(source: FilePath) -> ClassTable:
    """Parse the file that the option `classes` names.

    Args:
        source: BED, bedGraph, a table of positions or changes, or a deep mutational scan.

    Returns:
        Its rows, not yet compared with any sequence.
    """
    with about(source, option("classes")), files.regular_file(source) as path:
        found = bed.read(path) if bed.recognises(path) else table.read(path)
    return replace(found, file=name_of(source))
