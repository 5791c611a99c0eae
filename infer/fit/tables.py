"""The files that list a fit's mutations and classes, and where in a folder they may go."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from nsigma.records.checks import Checks
from nsigma.runs.storage import FORMAT_VERSIONS
from nsigma.spectra import Mutations, Spectrum
from nsigma.spectra.clusters import CLUSTERS_FILE, as_bed_name
from nsigma.stats import classes
from nsigma.stats.ages import synonymous_ages
from nsigma.stats.clock import IN_A_YEAR, Clock
from nsigma.text.csv_output import csv_text

TABLES = ("mutations.csv", "tree.nwk", "classes.csv", CLUSTERS_FILE)
# How each table that nsigma wrote begins. A tree is nsigma's if the mutations beside it are.
_OUR_HEADINGS = {
    "mutations.csv": b"chromosome,position,before,after,gene,effect,change,copies,called,age,node",
    "classes.csv": ",".join(classes.COLUMNS[:8]).encode(),
    CLUSTERS_FILE: b"# nsigma-clusters-",
    "contrasts.csv": b"first,second,odds_ratio,odds_ratio_low,odds_ratio_high,p_value,q_value",
}
_BESIDE_A_USERS_FILE = "nsigma-"


def table_files(
    loci: Sequence[Mutations | Spectrum], checks: Checks, clock: Clock
) -> dict[str, bytes]:
    """The files for those loci that were read from sequences, by name.

    With several loci the table gets a column `locus`, and each tree a line of its own.

    Args:
        checks: The fit's results so far, of which the classes and the molecular clock are used.
    """
    read = {k: locus for k, locus in enumerate(loci, start=1) if isinstance(locus, Mutations)}
    if not read:
        return {}
    by_locus = [locus.columns() for locus in read.values()]
    if len(loci) == 1:
        by_locus[0] |= _ages_in_years(read[1], checks, clock)
    headings = list(dict.fromkeys(name for columns in by_locus for name in columns))
    rows: list[tuple[object, ...]] = []
    for (number, locus), columns in zip(read.items(), by_locus, strict=True):
        cells = [columns.get(name, [None] * len(locus)) for name in headings]
        rows += zip(*cells, *[[number] * len(locus)] * (len(loci) > 1), strict=True)
    texts = {"mutations.csv": csv_text(headings + ["locus"] * (len(loci) > 1), rows)}

    if trees := [locus.tree.newick() for locus in read.values() if locus.tree]:
        texts["tree.nwk"] = "".join(trees)
    if "classes" in checks:
        stamp = f"nsigma-classes-{FORMAT_VERSIONS['classes']}"
        # A fit from an earlier release lacks the later columns.
        lines = (list(map((x | {"format": stamp}).get, classes.COLUMNS)) for x in checks["classes"])
        texts["classes.csv"] = csv_text(classes.COLUMNS, lines)
    if any(locus.clusters for locus in read.values()):
        texts[CLUSTERS_FILE] = _clusters_bed(list(read.values()))
    return {name: text.encode(errors="replace") for name, text in texts.items()}


def _clusters_bed(loci: Sequence[Mutations]) -> str:
    """BED, whose score is the number of mutations. A sequence without a name gets its file's."""
    lines = [
        f"# nsigma-clusters-{FORMAT_VERSIONS['clusters']}",
        "#chrom\tchromStart\tchromEnd\tbranch\tmutations",
    ]
    for locus in loci:
        for x in locus.clusters:
            sequence = as_bed_name(x.chromosome or locus.reading.source)
            cells = sequence, x.start - 1, x.end, as_bed_name(x.branch), x.mutations
            lines.append("\t".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def _ages_in_years(mutations: Mutations, checks: Checks, clock: Clock) -> dict[str, list[float]]:
    """Columns of the mutations' ages in years, if a given rate or the sampling dates allow it.

    An age is divided by the synonymous mutation rate Un. Any interval reflects only the uncertainty
    of that rate.
    """
    given, dated = clock.Un(mutations.spectrum()), checks.get("clock")
    if given and mutations.tree and (in_a_year := IN_A_YEAR.get((clock.unit or "").lower())):
        rates = {"age_in_years": given * in_a_year}
    elif not given and dated and (Un := dated["Un"]):
        rates = {
            "age_in_years": Un["median"],
            "age_in_years_low": Un["high"],
            "age_in_years_high": Un["low"],
        }
    else:
        return {}
    ages = synonymous_ages(mutations)
    return {
        name: [float(f"{x:.4g}") for x in (ages / rate).tolist()] for name, rate in rates.items()
    }


def placed_in(
    folder: Path, tables: dict[str, bytes], names: Sequence[str] = TABLES
) -> tuple[dict[str, bytes], list[str]]:
    """Choose the file names under which to write the tables in a folder.

    The usual `names` are ones that users choose too. If a file of such a name was not written by
    nsigma, it is never touched, and the table's name gets the prefix `nsigma-`.

    Returns:
        The tables' contents by their chosen names, and the names of any old files to remove: all
            the chosen names, except where the file already has the right content.
    """
    places = {name: _BESIDE_A_USERS_FILE * _is_taken(folder, name) + name for name in names}
    placed = {places[name]: content for name, content in tables.items()}
    return placed, [x for x in places.values() if not _has_content(folder / x, placed.get(x))]


def _is_taken(folder: Path, name: str) -> bool:
    """Whether the folder has a file of this name that nsigma did not write.

    That is judged by the file's header. mutations.csv and tree.nwk are judged together, by the
    header of the first.
    """
    together = TABLES[:2] if name in TABLES[:2] else (name,)
    if not any((folder / each).exists() for each in together):
        return False
    headings = _OUR_HEADINGS[together[0]]
    with suppress(OSError), (folder / together[0]).open("rb") as file:
        return file.read(len(headings)) != headings
    return True


def _has_content(path: Path, content: bytes | None) -> bool:
    """Whether the file exists, with just this content."""
    with suppress(OSError):
        return path.read_bytes() == content
    return False
