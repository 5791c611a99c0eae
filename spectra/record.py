"""`Reading`, the stored record of how a spectrum was read, and `ReadingLog`, which collects it."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from math import inf, isclose
from numbers import Real
from typing import Any, Literal

from nsigma.spectra.mutation_types import TYPES
from nsigma.text.options import option

# Release 0.2.0 stored no `on_tree`, but only a note that begins so.
_OLD_NOTE_OF_A_TREE = "Counted mutations, not sites"


def outdated_ratio_warning() -> str:
    """What to tell the user of a reading that `has_outdated_ratio`."""
    return (
        "Its site ratio comes from the old rule of nsigma 0.3.0 or earlier, which ignored most of "
        "the mutation spectrum. In mitochondria that makes the ratio, and so the costs, too low. "
        f"Count the sequences again, or state a ratio with {option('ratio_for_costs')}."
    )


# The attributes of `Reading` that are real numbers: the site ratio and what it comes from.
MEASURES = ("site_ratio", "site_ratio_error", "synonymous_sites", "nonsynonymous_sites")


@dataclass(frozen=True)
class Reading:
    """Where a spectrum came from, and what was decided on the way.

    Attributes:
        source: The file's name.
        format: The format it was read as.
        notes: Choices made in reading, in plain words.
        dropped: Number of sites that each rule left out.
        left_out: The reason for each sequence that nsigma itself left out, by its title.
        warnings: Signs that the data break the model's assumptions.
        synonymous_sites, nonsynonymous_sites: The coding bases that were observed, shared out in
            proportion to the rates of the two kinds of mutation. None without codons.
        site_ratio: Nonsynonymous over synonymous sites, which is the ratio of their mutation rates.
        site_ratio_error: The standard deviation of its natural logarithm, from the sampling error
            of the mutation spectrum and from mutations that the tree misses. None if not known.
        ratio_by_type: Whether the sites were shared out by the rates of all twelve substitutions.
        on_tree: Whether mutations were counted on a tree, in place of sites.
        repeated_mutations: Whether sites have visibly mutated more than once: some have three
            bases, or pairs fail the four-gamete test. None where the source cannot show it: a
            ready-made spectrum, or a recombining or unphased locus with few third bases.
        recombination: Whether the pairs of sites that no one tree explains look like recombination,
            or the user said that the locus recombines.
        saturated: Whether sites were counted once each, although so many have mutated repeatedly
            that the synonymous mutations are far too few.
        no_tree: Why a tree that was needed could not be built, if so: the sample is `too_large`
            for the builder, or it `failed` for a reason that the warnings give.
        selected_class: What the selected sites are, if not all the nonsynonymous ones.
        opportunity_ratios: For each of the twelve substitutions, the selected changes that were
            possible over the synonymous ones. They depend on the codons, and not on the rates.
    """

    source: str = ""
    format: str = ""
    notes: tuple[str, ...] = ()
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    synonymous_sites: float | None = None
    nonsynonymous_sites: float | None = None
    site_ratio: float | None = None
    site_ratio_error: float | None = None
    on_tree: bool = False
    repeated_mutations: bool | None = None
    recombination: bool = False
    ratio_by_type: bool = False
    saturated: bool = False
    no_tree: Literal["too_large", "failed"] | None = None
    selected_class: str | None = None
    opportunity_ratios: tuple[float, ...] | None = None
    left_out: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in MEASURES:
            if (value := getattr(self, name)) is None:
                continue
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not is_number or not (0 < value < inf or (name, value) == ("site_ratio_error", 0)):
                raise ValueError(f"{name} is a number above zero, not {value!r}.")
            object.__setattr__(self, name, float(value))
        if self.site_ratio is None and self.site_ratio_error is not None:
            raise ValueError("site_ratio_error is the error of a site_ratio. Give that too.")
        if (ratios := self.opportunity_ratios) is not None and not (
            len(ratios) == TYPES and all(isinstance(x, Real) and 0 < x < inf for x in ratios)
        ):
            raise ValueError(f"opportunity_ratios are {TYPES} numbers above zero.")

    @property
    def selected_kind(self) -> str:
        """The name of the selected variants in results: the chosen class, or "nonsynonymous".

        :meta private:
        """
        return self.selected_class or "nonsynonymous"

    @property
    def has_outdated_ratio(self) -> bool:
        """Whether the site ratio is from transition bias alone, as in releases up to 0.3.0.

        :meta private:
        """
        synonymous, nonsynonymous = self.synonymous_sites, self.nonsynonymous_sites
        if self.ratio_by_type or not (synonymous and nonsynonymous and self.site_ratio):
            return False
        return isclose(self.site_ratio, nonsynonymous / synonymous)

    def with_stated_ratio(self, ratio: float | None, error: float | None = None) -> Reading:
        """The reading with a site ratio that the user gave, in place of any that was counted.

        :meta private:
        """
        return replace(self, site_ratio=ratio, site_ratio_error=error)

    def to_dict(self) -> dict[str, Any]:
        """The reading, for JSON.

        Returns:
            Plain values, without what is unknown or did not happen.
        """
        values = asdict(self) | {"left_out": dict(self.left_out) or None}
        return {k: v for k, v in values.items() if v is not _NOT_STORED.get(k)}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Reading:
        """Restore a reading.

        Args:
            data: What `to_dict` gave, in this version or an earlier one.

        Returns:
            The reading.
        """
        fields: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in data.items()
        }
        noted = any(note.startswith(_OLD_NOTE_OF_A_TREE) for note in fields.get("notes", ()))
        return cls(**{"on_tree": noted, **fields})


@dataclass
class ReadingLog:
    """The notes and warnings of one stage of reading. Each stage returns a log of its own.

    Attributes:
        notes, warnings, dropped, left_out: As in `Reading`.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    left_out: dict[str, str] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def __add__(self, later: ReadingLog) -> ReadingLog:
        notes, warnings = self.notes + later.notes, self.warnings + later.warnings
        return ReadingLog(
            notes, warnings, self.dropped + later.dropped, self.left_out | later.left_out
        )

    def added_to(self, reading: Reading) -> Reading:
        """A copy of `reading` with this log's entries appended. Repeated messages are kept once."""
        return replace(
            reading,
            notes=tuple(dict.fromkeys([*reading.notes, *self.notes])),
            warnings=tuple(dict.fromkeys([*reading.warnings, *self.warnings])),
            dropped={rule: int(k) for rule, k in (Counter(reading.dropped) + self.dropped).items()},
            left_out=reading.left_out | self.left_out,
        )


# These are stored only when true.
_NOT_STORED = dict.fromkeys(("on_tree", "recombination", "ratio_by_type", "saturated"), False)
