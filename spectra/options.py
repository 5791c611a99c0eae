"""The options of reading, each declared once. The flags and the docstrings are made from these.

The module imports no library, so that the command line's help is quick.
"""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from math import inf
from numbers import Real
from os import PathLike
from typing import Any, Literal, NamedTuple, TypeVar

from nsigma.text.options import option
from nsigma.text.phrases import listing

# Each default below is a call that makes a dataclass field.
# ruff: noqa: RUF009

FilePath = str | PathLike[str]
_Verb = TypeVar("_Verb")
# The sources that an option applies to.
Scope = Literal["any", "spectra", "workbooks", "genomes", "alignments", "vcf"]
# The roles that a column can be given, each with the options whose tables have such a column. A
# GenBank download has populations without any table.
_TABLES_OF_ROLE: dict[str, tuple[str, ...]] = {
    "name": ("samples", "dates"),
    "population": (),
    "haplotype": ("counts",),
    "count": ("counts",),
    "date": ("dates",),
    **dict.fromkeys(("chromosome", "gene", "position", "base", "residue"), ("classes",)),
    **dict.fromkeys(("ref", "alt", "change", "class"), ("classes",)),
}


class Declaration(NamedTuple):
    """What is known of an option beside its name and its default.

    Attributes:
        meaning: In words. The name of another option stands in backticks.
        kind: The type of its value, or of each of its values. A `PathLike` may name a file.
        metavar: What the command line's help calls that value.
    """

    scope: Scope
    meaning: str
    kind: type = str
    metavar: str | None = None
    choices: tuple[Any, ...] | None = None


def _declare(*declaration: Any, default: Any = None, **keywords: Any) -> Any:
    return field(default=default, metadata={"declaration": Declaration(*declaration, **keywords)})


def _switch(scope: Scope, meaning: str) -> Any:
    return _declare(scope, meaning, bool, default=False)


def _file(scope: Scope, meaning: str, metavar: str = "FILE") -> Any:
    return _declare(scope, meaning, PathLike, metavar)


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """How to read a locus. Each is a keyword of `read_sfs`, and an option of the command line."""

    n: int | None = _declare(
        "any", "Number of haploid genomes in the file, if it does not tell.", int
    )
    format: str | None = _declare(
        "any",
        "dadi, fastsimcoal2, angsd, est-sfs, tskit, fastdfe, polydfe, dfe-alpha, stairway, ms, "
        "npy, npz, json, table, xlsx, fasta, nexus, phylip, clustal, stockholm, mega, arlequin, "
        "genbank, embl, snippy, vcf or trees. By default the content tells.",
        metavar="NAME",
    )
    sites: Literal["all", "neutral", "split"] | None = _declare(
        "any",
        "Pool all sites, use only the neutral ones, or split neutral and selected ones. By "
        "default they are split if the input has both. In a VCF, split uses its ANN, CSQ or BCSQ.",
        choices=("all", "neutral", "split"),
    )
    fold: bool = _switch("any", "Fold the spectrum: count minor alleles.")
    project: int | None = _declare(
        "any", "Subsample to M genomes, and keep the sites with at least M calls.", int, "M"
    )
    mask: Sequence[int] = _declare(
        "any",
        "Allele counts whose bins are ignored, such as 1 for singletons, or 1,2,95-99. In "
        "Python, a list.",
        int,
        "BINS",
        default=(),
    )
    join: bool = _switch(
        "any", "The files are parts of one locus, such as its genes. Records are matched by name."
    )
    choose: str | int | None = _declare(
        "any",
        "Which of several spectra or populations: a name, a number from 1, or sum.",
        metavar="WHICH",
    )
    recombining: bool = _switch(
        "any",
        "The locus has crossovers, so no tree is built. A model with recombination implies it.",
    )
    ratio_for_costs: float | None = _declare(
        "any",
        "Nonsynonymous sites for each synonymous one, for the costs alone. By default they are "
        "counted from the sequences.",
        float,
        "R",
    )
    answer_for: str | None = _declare(
        "any",
        "Answer for tRNA, a gene or one of your `classes`, in place of all nonsynonymous "
        "changes. For a ready-made spectrum, it is just what to call the selected sites.",
        metavar="CLASS",
    )
    decimal: str | None = _declare(
        "any",
        "The decimal mark of a spectrum, or of the scores in `classes`, if 1,234 is in doubt.",
        choices=("point", "comma"),
    )

    folded: bool | None = _declare(
        "spectra", "The file's counts are folded already.", bool, choices=(True, False)
    )
    selected: object = _file(
        "spectra", "The spectrum of the selected sites. The first then holds the neutral ones."
    )
    sheet: str | int | None = _declare("workbooks", "Which sheet of a workbook.", metavar="WHICH")
    allele_count_column: str | int | None = _declare(
        "spectra",
        "Which column of a table holds the allele counts: a name, a number from 1, or none.",
        metavar="WHICH",
    )
    length: float | None = _declare(
        "spectra", "Multiply per-base values by this length.", float, "BASES"
    )
    projected_from: int | None = _declare(
        "spectra", "Number of genomes sequenced, if another tool projected the spectrum.", int, "N"
    )

    samples: Any = _file(
        "genomes",
        "Keep only these samples: a file with one name a line, a sample sheet or, in Python, a "
        "list.",
    )
    exclude: Sequence[str] = _declare(
        "genomes",
        "A sample to leave out. Repeat it for several or, in Python, give a list.",
        metavar="NAME",
        default=(),
    )
    drop_outliers: bool = _switch(
        "genomes", "Leave out the records that a warning would name as distant from the rest."
    )
    counts: Any = _file(
        "genomes",
        "The records are distinct haplotypes: a table with the count of each or with a row for "
        "each individual or, in Python, a mapping from names to counts.",
    )
    tree: FilePath | None = _file(
        "genomes",
        "Count mutations on a tree, in place of sites: auto builds one, or give a Newick or "
        "NEXUS file. whole builds it from the whole molecule, although only a `region` is "
        "counted. none counts sites. That is the default, except that a fit builds a tree if "
        "sites have mutated more than once or calls are missing.",
        "auto|whole|none|FILE",
    )
    outgroup: FilePath | None = _file(
        "genomes",
        "What gives the ancestral base: a sample, a FASTA file, or AA for the tag of a VCF. By "
        "default it is that tag, and without one the spectrum is folded.",
        "NAME_OR_FASTA",
    )
    annotation: FilePath | None = _file(
        "genomes",
        "Genes in GFF3, GenBank, EMBL, a feature table or partitions, to split the sites into "
        "synonymous and nonsynonymous.",
        "GFF",
    )
    align: bool = _switch(
        "alignments",
        "The genomes, of one species or of close ones, are not aligned. Align each to the "
        "annotated sequence or the `reference`, on either strand and from any origin. The source "
        "may be a folder with a file for each genome.",
    )
    coding: bool = _switch(
        "alignments", "The alignment is of one protein gene: find its frame, and split the sites."
    )
    classes: FilePath | None = _file(
        "genomes",
        "Your own classes of sites: BED, wiggle, or a table of positions or single changes, with a "
        "label or a score for each; or a mutational scan, with a column for each amino acid.",
    )
    dates: Any = _file(
        "genomes",
        "When each genome was collected: a table, names for dates within the records' names or, "
        "in Python, a mapping. They imply a tree, and give the clock and the costs in years.",
        "FILE|names",
    )
    date_format: str | None = _declare(
        "genomes",
        "Which comes first in a date such as 03/04/16, or whether bare numbers are years, ages "
        "in years before 1950, or a spreadsheet's days.",
        choices=("day-first", "month-first", "year-first", "years", "ages", "spreadsheet"),
    )
    columns: Any = _declare(
        "genomes",
        "The role of a table's column, given by its heading, its number from 1, or none. The "
        f"roles are {', '.join(_TABLES_OF_ROLE)}. Base and residue are positions, and say what "
        "those count. For dates in names, date=3 is the third field. Repeat it for several or, in "
        "Python, give a mapping.",
        metavar="ROLE=HEADING",
        default=(),
    )
    reference: FilePath | None = _file(
        "genomes",
        "The sequence that the VCF or the annotation refers to. In a download of several segments, "
        "a record of the one that is meant.",
        "NAME_OR_FASTA",
    )
    genetic_code: int | None = _declare(
        "genomes",
        "NCBI's number, if the annotation has none: 1 standard, 2 vertebrate mitochondrial, 5 "
        "invertebrate mitochondrial, 11 bacterial.",
        int,
        "TABLE",
    )
    region: str | None = _declare(
        "genomes",
        "Keep only these positions: CHROM, CHROM:START-END or START-END, counted from 1 with "
        "both ends included.",
        metavar="CHROM[:START-END]",
    )
    exclude_sites: Any = _declare(
        "genomes",
        "Sites to leave out, such as repeats: a BED file, a VCF, or positions from 1, in a file "
        "or as in 1-55,187. Repeat it for several or, in Python, give a list.",
        PathLike,
        "FILE|POSITIONS",
        default=(),
    )
    ploidy: int | None = _declare(
        "vcf",
        "Genomes for each sample of a VCF. By default 1, unless heterozygous calls are common.",
        int,
        choices=(1, 2),
    )
    keep_filters: Sequence[str] = _declare(
        "vcf", "FILTER and FT values to accept beside PASS, or all.", metavar="NAMES", default=()
    )
    missing_as_ref: bool = _switch(
        "vcf", "Take a VCF's empty calls for REF, as after merging single-sample files."
    )

    def __post_init__(self) -> None:
        if isinstance(self.columns, Mapping):
            self._set("columns", _as_entries(self.columns))
        for name, declared in DECLARATIONS.items():
            value, default = getattr(self, name), getattr(ReadingOptions, name)
            if default is False:
                self._set(name, bool(value))
            elif default == ():
                several = (value,) if isinstance(value, str | PathLike | Real) else value
                self._set(name, () if several is None else tuple(several))
            elif declared.choices and value not in (None, *declared.choices):
                raise ValueError(
                    f"{name} must be one of {listing(declared.choices)}, not {value!r}."
                )
        self._check_numbers()
        self._check_tree()
        self._check_columns()
        if self.coding and self.annotation is not None:
            raise ValueError(
                f"{option('coding', True)} and {option('annotation')} both say where the genes "
                "are. Give one."
            )
        text = self.answer_for
        if text is not None and not (isinstance(text, str) and text.strip() and text.isprintable()):
            raise ValueError(
                f"{option('answer_for')} is the name of a class, such as tRNA, not {text!r}."
            )

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_numbers(self) -> None:
        from nsigma.spectra.design import checked_sample_size

        for name in self.given(("n", "project", "projected_from")):
            self._set(name, checked_sample_size(getattr(self, name), option(name)))
        for name in self.given(("ratio_for_costs", "length")):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 < float(value) < inf):
                raise ValueError(f"{option(name)} is a number above zero, not {value!r}.")

    def _check_tree(self) -> None:
        if not isinstance(self.tree, str | PathLike | None):
            raise ValueError(
                f"tree is 'auto', 'whole', 'none' or a Newick file's name, not {self.tree!r}."
            )
        if self.dates is not None:
            if self.tree == "none" or self.recombining:
                raise ValueError(
                    f"{option('dates')} needs one tree for the whole locus. Leave out either "
                    f"that, or {option('tree', 'none')} and any recombination."
                )
            self._set("tree", self.tree or "auto")
        if self.tree == "whole" and self.region is None:
            self._set("tree", "auto")

    def _check_columns(self) -> None:
        """Each entry gives a role in a table that was given."""
        named, roles = option("columns"), [role for role, _ in self.roles]
        for role, heading in self.roles:
            if not heading:
                raise ValueError(
                    f"{named} takes a role and a heading or number, as in "
                    f"{option('columns', 'date=collected')}."
                )
            if role not in _TABLES_OF_ROLE:
                raise ValueError(
                    f"{named} has no role {role!r}. It has {', '.join(_TABLES_OF_ROLE)}."
                )
            tables = _TABLES_OF_ROLE[role]
            if tables and not self.given(tables):
                raise ValueError(
                    f"{named} names a column for {role}, but {' or '.join(map(option, tables))} "
                    "is not given."
                )
            # Counts may have a column for each population. Any other role has one in each table.
            if role != "count" and roles.count(role) > max(1, len(self.given(tables))):
                raise ValueError(f"{named} has {role} twice. Keep one.")
        if len({"position", "base", "residue"} & {*roles}) > 1:
            raise ValueError(f"{named} takes only one of position, base and residue.")
        if self.date_format is not None and self.dates is None:
            raise ValueError(
                f"{option('date_format')} is for dates, but {option('dates')} is not given."
            )

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "ReadingOptions":
        """The options that a user of Python gave."""
        if unknown := keywords.keys() - DECLARATIONS.keys():
            raise TypeError(
                f"read_sfs has no option {listing(sorted(unknown))}. It takes "
                f"{', '.join(DECLARATIONS)}."
            )
        return cls(**keywords)

    @property
    def wants_tree(self) -> bool:
        """Whether the user asked for a tree."""
        return self.tree not in (None, "none")

    @property
    def roles(self) -> list[tuple[str, str]]:
        """Each entry of `columns`, as a role and a heading or number."""
        entries = (str(entry).partition("=") for entry in self.columns)
        return [(role.strip().lower(), heading.strip()) for role, _, heading in entries]

    @property
    def splits(self) -> bool:
        """Whether sequences are to give both a synonymous and a nonsynonymous spectrum."""
        has_genes = self.annotation is not None or self.coding
        return self.sites == "split" or (self.sites is None and has_genes)

    def given(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that the user set. To ask for no tree is to ask for nothing."""
        values = vars(self) | ({} if self.wants_tree else {"tree": None})
        return [name for name in names if values[name] is not getattr(ReadingOptions, name)]


DECLARATIONS: dict[str, Declaration] = {
    each.name: each.metadata["declaration"] for each in fields(ReadingOptions)
}


def _as_entries(columns: Mapping[str, Any]) -> list[str]:
    """A mapping from roles to headings, or to lists of them, as entries ROLE=HEADING."""
    lists = {role: x if isinstance(x, list | tuple) else [x] for role, x in columns.items()}
    return [f"{role}={heading}" for role, headings in lists.items() for heading in headings]


def with_options_documented(verb: _Verb) -> _Verb:
    """Add the options to the docstring of a function that takes them as keywords."""
    indents: Any = {"initial_indent": 8 * " ", "subsequent_indent": 12 * " "}
    entries = (textwrap.fill(f"{k}: {x.meaning}", 96, **indents) for k, x in DECLARATIONS.items())
    verb.__doc__ = "\n".join([verb.__doc__ or "", "    Keyword Args:", *entries])
    return verb
