"""One request to read a spectrum: what the user said, and a record of what the reader decided."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isfinite
from numbers import Integral, Real
from os import PathLike
from typing import Any

from nsigma.spectra.design import SITES, Sites, checked_sample_size
from nsigma.spectra.opened import Opened
from nsigma.spectra.record import Reading, ReadingLog
from nsigma.text.choices import chosen
from nsigma.text.files import FilePath
from nsigma.text.phrases import listing

_RANGE = re.compile(r"(^\s*|:)[0-9,]+-[0-9,]+\s*$")


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read a file. Each is a keyword of `read_sfs` and an option of the command line.

    Attributes:
        n: Number of haploid genomes in the file. Checked against the file if that tells too.
        format: The file's format, where its content does not show it.
        sites: `all` pools neutral and selected sites, `neutral` keeps (or labels) neutral ones.
        fold: Fold the result.
        project: Subsample to this many genomes; sites with at least as many calls are kept.
        mask: Allele counts to ignore in the result; `[1]` ignores singletons.
        join: The source is a list of files that are parts of one locus, such as its genes.
        choose: Which of several spectra or populations: a name, a number from 1, or `sum`.
        recombining: The locus has crossovers, so sites that no one tree explains are not taken for
            repeated mutations.
        ratio_for_costs: The site ratio from which the costs are estimated, in place of any that
            the source gives. It does not bind the fitted model.
        answer_for: The class of changes that takes the place of the nonsynonymous ones, such as
            `tRNA`, a gene or one of the `classes`. For a ready-made spectrum, just what to call it.

        folded: Whether the counts in a spectrum file are folded already.
        selected: A second spectrum, of selected sites. The first then holds the neutral ones.
        sheet: Which sheet of a workbook.
        length: Number of bases to multiply per-base values by.
        decimal: `point` or `comma`, where a number such as 1,234 can be read two ways.
        projected_from: Number of genomes sequenced, if another tool projected the spectrum.

        samples: The names to keep, or a file with one name a line.
        exclude: Names to leave out.
        drop_outliers: Leave out the records that a warning would name as distant from the rest.
        counts: How many genomes each record stands for: a mapping, or a table with a row for each
            haplotype or for each individual.
        tree: `auto` or a tree's file, to count the mutations on a tree in place of the sites.
            `whole` builds the tree from the whole chromosome, although only the `region` is
            counted. `none` counts the sites, as `read_sfs` does by default.
        outgroup: What gives the ancestral base: a record's name, a FASTA file, or the `AA` tag.
        annotation: GFF3, GenBank, a feature table or partitions, to split sites into synonymous and
            nonsynonymous.
        align: The genomes are not aligned: lay each on the annotated sequence or the `reference`.
            The source may then be a folder, with a file for each genome.
        coding: The alignment is of one protein gene: find its frame, and split the sites.
        reference: A FASTA file of the sequence that the VCF or the annotation refers to.
        genetic_code: NCBI's number for the genetic code, if the annotation has no `transl_table`.
        region: `CHROM`, `CHROM:START-END` or `START-END`, counted from 1 with both ends included.
        ploidy: Genomes per VCF sample: 1 counts `1/1` once, and 2 counts both alleles.
        keep_filters: FILTER values to accept beside PASS, or `all`.
        missing_as_ref: Take a VCF's empty calls for REF, as after merging single-sample files.
        classes: A BED file, or a table of positions or single changes, with a label or a score for
            each; or a mutational scan. A fit reports these classes beside the genes.
        dates: When each genome was collected: a table, a mapping from names to dates, or `names`
            for dates within the records' names. They imply a tree.
    """

    n: int | None = None
    format: str | None = None
    sites: Sites | None = None
    fold: bool = False
    project: int | None = None
    mask: Sequence[int] = ()
    join: bool = False
    choose: str | int | None = None
    recombining: bool = False
    ratio_for_costs: float | None = None
    answer_for: str | None = None

    folded: bool | None = None
    selected: object = None
    sheet: str | int | None = None
    length: float | None = None
    decimal: str | None = None
    projected_from: int | None = None

    samples: FilePath | Sequence[str] | None = None
    exclude: Sequence[str] = ()
    counts: FilePath | Mapping[str, int] | None = None
    tree: FilePath | None = None
    outgroup: FilePath | None = None
    annotation: FilePath | None = None
    coding: bool = False
    reference: FilePath | None = None
    genetic_code: int | None = None
    region: str | None = None
    ploidy: int | None = None
    keep_filters: Sequence[str] = ()
    missing_as_ref: bool = False
    align: bool = False
    classes: FilePath | None = None
    dates: FilePath | Mapping[str, Any] | None = None
    drop_outliers: bool = False

    def __post_init__(self) -> None:
        for name in ("n", "project", "projected_from"):
            if (size := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_sample_size(size, flag(name)))
        for name in ("join", "recombining", "coding", "missing_as_ref", "align", "drop_outliers"):
            object.__setattr__(self, name, bool(getattr(self, name)))
        for name in ("mask", "exclude", "keep_filters"):
            value = getattr(self, name)
            several = (value,) if isinstance(value, str | Integral) else value
            object.__setattr__(self, name, () if several is None else tuple(several))
        choices: dict[str, tuple[object, ...]] = {
            "sites": SITES,
            "decimal": ("point", "comma"),
            "ploidy": (1, 2),
            "folded": (True, False),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise ValueError(
                    f"{name} must be one of {listing(allowed)}, not {getattr(self, name)!r}."
                )
        if self.coding and self.annotation is not None:
            raise ValueError("--coding and --annotation both say where the genes are. Give one.")
        if not isinstance(self.tree, str | PathLike | None):
            raise ValueError(
                f"tree is 'auto', 'whole', 'none' or a Newick file's name, not {self.tree!r}."
            )
        if self.dates is not None:
            self._settle_dates()
        if self.tree == "whole" and self.region is None:
            object.__setattr__(self, "tree", "auto")
        if self.answer_for is not None and not (
            isinstance(self.answer_for, str)
            and self.answer_for.strip()
            and self.answer_for.isprintable()
        ):
            raise ValueError(
                f"--answer-for is the name of a class, such as tRNA, not {self.answer_for!r}."
            )
        ratio = self.ratio_for_costs
        if ratio is not None and not (isinstance(ratio, Real) and isfinite(ratio) and ratio > 0):
            raise ValueError(f"--ratio-for-costs is a number above zero, not {ratio!r}.")
        length = self.length
        if length is not None and not (
            isinstance(length, Real) and isfinite(length) and length > 0
        ):
            raise ValueError(f"--length is a number of bases above zero, not {length!r}.")

    def _settle_dates(self) -> None:
        if not isinstance(self.dates, str | PathLike | Mapping):
            raise ValueError(
                f"dates is a table's name, a mapping or 'names', not {type(self.dates).__name__}."
            )
        if self.tree == "none" or self.recombining:
            raise ValueError(
                "--dates needs one tree for the whole locus. Leave out either that, or --tree none "
                "and any recombination."
            )
        object.__setattr__(self, "tree", self.tree or "auto")

    @property
    def asked_tree(self) -> FilePath | None:
        """The tree that the user asked for, if any."""
        return None if self.tree == "none" else self.tree

    @property
    def splits(self) -> bool:
        """Whether sequences are to give both a synonymous and a nonsynonymous spectrum."""
        has_genes = self.annotation is not None or self.coding
        return self.sites == "split" or (self.sites is None and has_genes)

    @property
    def has_a_range(self) -> bool:
        """Whether the region is a stretch of a chromosome, and not a whole one."""
        return self.region is not None and _RANGE.search(self.region) is not None

    @property
    def region_to_read(self) -> str | None:
        """With `tree="whole"` the region's whole chromosome is read, although less is counted."""
        if self.tree != "whole" or self.region is None:
            return self.region
        return _RANGE.sub("", self.region).strip() or None

    def given(self, names: Iterable[str]) -> list[str]:
        """Those of `names` that the user set."""
        values = vars(self) | {"tree": self.asked_tree}
        return [name for name in names if values[name] is not getattr(Options, name)]


@dataclass
class Account:
    """What the readers have found and decided so far. It becomes the `Reading`.

    Attributes:
        format, notes, dropped, warnings: As in `Reading`.
        chosen: Whether the source offered something for `--choose` to pick.
        facts: What sequences show beside their counts.
    """

    format: str = ""
    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    chosen: bool = False
    facts: Reading = field(default_factory=Reading)

    def take_over(self, other: "Account | ReadingLog") -> None:
        """Add the notes, warnings and dropped sites of a reading that was part of this one."""
        self.notes += other.notes
        self.warnings += other.warnings
        self.dropped.update(other.dropped)


@dataclass(frozen=True)
class Request:
    """Passed to every reader, which consults the options and writes its decisions in the account.

    Attributes:
        source: The name of what is read, for messages.
        for_fit: Read as `read_mutations` does, and not as `read_sfs`.
        opened: Shared with the requests for the file's other populations.
        left_out: The titles of records to leave out of the sample.
    """

    options: Options
    source: str
    for_fit: bool = False
    opened: Opened | None = None
    left_out: frozenset[str] = frozenset()
    account: Account = field(default_factory=Account)

    def regenerated_each_epoch(self, **changes: Any) -> "Request":
        """The same request, but for the `changes`, with an empty account."""
        return replace(self, **changes, account=Account(format=self.account.format))

    def note(self, text: str) -> None:
        self.account.notes.append(text)

    def warn(self, text: str) -> None:
        self.account.warnings.append(text)

    def choose(self, names: Sequence[str], what: str, *, can_sum: bool = False) -> list[int]:
        """Indices of the items that `--choose` names; without it there must be only one."""
        self.account.chosen = True
        indices, note = chosen(names, self.options.choose, what, can_sum=can_sum)
        if note:
            self.note(note)
        return indices

    def record(self, **facts: Any) -> None:
        self.account.facts = replace(self.account.facts, **facts)

    def reading(self, facts: Reading) -> Reading:
        """This request's account, with the `facts` that came with the counts."""
        account = self.account
        return replace(
            facts,
            source=self.source,
            format=account.format,
            notes=tuple(dict.fromkeys(account.notes)),
            dropped={rule: int(sites) for rule, sites in account.dropped.items() if sites},
            warnings=tuple(dict.fromkeys(account.warnings)),
        )


def flag(name: str) -> str:
    """An option as it is typed on the command line."""
    return "-n" if name == "n" else "--" + name.replace("_", "-")
