"""The comment lines in which nsigma's dadi and CSV files store what those formats cannot.

They hold the sample size, folding and projection; the `Reading`, which records how the counts were
made; the tree; the `TypedCounts`, which count the mutations by allele count, age and type of
substitution (A>C and so on); and the opportunity ratios, which are, for each type, the number of
possible selected changes over that of possible synonymous ones.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote, unquote

from nsigma.spectra.branches import Branches
from nsigma.spectra.design import SITES, Sites
from nsigma.spectra.record import MEASURES, Reading
from nsigma.spectra.spectrum import Spectrum
from nsigma.spectra.typed_counts import COLUMNS, TypedCounts

_FIRST_LINE = re.compile(
    r"nsigma spectrum v(\d{1,6}):(?: n=(\d{1,9}) (folded|unfolded) sites=(all|neutral|split)"
    r"(?: projected_from=(\d{1,9}))?((?: [a-z_]+(?:=[\w.+-]*)?)*))?",
    re.IGNORECASE,
)
_TREE = re.compile(r"nsigma tree (parent|genomes|mutations):([-\d ]*)", re.IGNORECASE)
_TYPED = re.compile(r"nsigma mutations ([a-z_]+):([\d. e-]*)", re.IGNORECASE)
_RATIOS = re.compile(r"nsigma opportunity ratios:([\d. e+-]*)", re.IGNORECASE)
_CLASS = re.compile(r"nsigma selected class: ([\w%.~-]+)", re.IGNORECASE)
# Each word of the first line stands for a value of one attribute of `Reading`.
_FLAGS: dict[str, tuple[str, bool | str]] = {
    "on_tree": ("on_tree", True),
    "repeated_mutations": ("repeated_mutations", True),
    "single_mutations": ("repeated_mutations", False),
    "recombination": ("recombination", True),
    "saturated": ("saturated", True),
    "too_large_for_a_tree": ("no_tree", "too_large"),
    "tree_failed": ("no_tree", "failed"),
    "ratio_by_type": ("ratio_by_type", True),
}
_ROOTS = {True: "tree=rooted", False: "tree=unrooted"}


@dataclass(frozen=True)
class Metadata:
    """What a file says about its own counts. None stands for what it does not say."""

    n: int | None = None
    folded: bool | None = None
    sites: Sites | None = None
    projected_from: int | None = None
    reading: Reading = field(default_factory=Reading)
    branches: Branches | None = None
    typed_counts: TypedCounts | None = None

    def in_format(self, name: str) -> "Metadata":
        """A copy that records `name` as the format that the source was read in."""
        return replace(self, reading=replace(self.reading, format=name))


def metadata_lines(spectrum: Spectrum) -> str:
    """The comment lines that head a file of this spectrum."""
    design, reading, tree = spectrum.design, spectrum.reading, spectrum.branches
    words = [f"n={design.n}", "folded" if design.folded else "unfolded", f"sites={design.sites}"]
    if design.projected_from:
        words.append(f"projected_from={design.projected_from}")
    words += [word for word, (name, value) in _FLAGS.items() if getattr(reading, name) == value]
    words += [f"{name}={x!r}" for name in MEASURES if (x := getattr(reading, name)) is not None]
    lines = []
    if tree:
        words.append(_ROOTS[tree.rooted])
        rows = [("parent", tree.parent), ("genomes", tree.genomes)]
        rows += [("mutations", row) for row in tree.mutations]
        lines = [f"# nsigma tree {name}: {' '.join(map(str, row))}" for name, row in rows]
    if typed := spectrum.typed_counts:
        columns = {name: getattr(typed, name) for name in COLUMNS}
        columns["tree_length"] = [typed.tree_length]
        lines += [f"# nsigma mutations {k}: {' '.join(map(str, x))}" for k, x in columns.items()]
    if ratios := reading.opportunity_ratios:
        lines.append(f"# nsigma opportunity ratios: {' '.join(map(str, ratios))}")
    if reading.selected_class:
        lines.append(f"# nsigma selected class: {quote(reading.selected_class, safe='')}")
    return "\n".join([f"# nsigma spectrum v1: {' '.join(words)}", *lines])


def read_metadata(text: str) -> Metadata:
    """What the comments of `metadata_lines` say, if the text has them."""
    if not (match := _FIRST_LINE.search(text)):
        return Metadata()
    version, n, folding, sites, source, rest = (x and x.lower() for x in match.groups())
    if version != "1" or not n:
        raise ValueError(
            "Its 'nsigma spectrum' line is damaged, or from a newer nsigma. Remove it, or upgrade."
        )
    words = rest.split()
    return Metadata(
        int(n),
        folding == "folded",
        SITES[SITES.index(sites)],
        int(source) if source else None,
        _with_ratios(replace(_parse_reading(words), selected_class=_read_class(text)), text),
        _read_tree(text, words),
        _read_typed_counts(text),
    )


def _parse_reading(words: list[str]) -> Reading:
    """How the mutations were counted, and the site ratio, from the words of the first line."""
    facts: dict[str, Any] = dict(_FLAGS[word] for word in words if word in _FLAGS)
    pairs = (word.partition("=") for word in words)
    try:
        facts |= {name: float(x) for name, _, x in pairs if name in MEASURES}
        return Reading(**facts)
    except ValueError as error:
        raise ValueError(
            f"Its 'nsigma spectrum' line is damaged ({str(error).rstrip('.')}). Correct it."
        ) from None


def _with_ratios(reading: Reading, text: str) -> Reading:
    """Add the opportunity ratios to a `Reading`, if the text has their line."""
    if not (match := _RATIOS.search(text)):
        return reading
    try:
        return replace(reading, opportunity_ratios=tuple(map(float, match[1].split())))
    except ValueError:
        raise ValueError(
            "Its 'nsigma opportunity ratios' line is damaged. Remove it, or write the file again."
        ) from None


def _read_class(text: str) -> str | None:
    """The name of the class of sites, such as a gene, that the selected row counts, if any."""
    match = _CLASS.search(text)
    return "".join(filter(str.isprintable, unquote(match[1]))) if match else None


def _read_tree(text: str, words: list[str]) -> Branches | None:
    """The tree, or None if its lines were removed."""
    if not (lines := _TREE.findall(text)):
        return None
    try:
        names = [name.lower() for name, _ in lines]
        roots = [rooted for rooted, word in _ROOTS.items() if word in words]
        if len(roots) != 1 or names[:2] != ["parent", "genomes"] or {*names[2:]} != {"mutations"}:
            raise ValueError("A line is missing or out of place.")
        parent, genomes, *mutations = (tuple(map(int, row.split())) for _, row in lines)
        return Branches(parent, genomes, tuple(mutations), roots[0])
    except ValueError as error:
        raise ValueError(
            f"Its 'nsigma tree' lines are damaged ({str(error).rstrip('.')}). Remove them, or "
            "write the file again."
        ) from None


def _read_typed_counts(text: str) -> TypedCounts | None:
    """The mutations by allele count, age and type, or None if their lines were removed."""
    lines = {name.lower(): row.split() for name, row in _TYPED.findall(text)}
    if not lines:
        return None
    try:
        if lines.keys() != {*COLUMNS, "tree_length"} or len(lines["tree_length"]) != 1:
            raise ValueError("A line is missing or out of place.")
        columns: dict[str, Any] = {name: tuple(map(float, lines[name])) for name in COLUMNS}
        return TypedCounts(**columns, tree_length=int(lines["tree_length"][0]))
    except ValueError as error:
        raise ValueError(
            f"Its 'nsigma mutations' lines are damaged ({str(error).rstrip('.')}). Remove them, or "
            "write the file again."
        ) from None
