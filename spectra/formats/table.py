"""Tables and bare lists: which column holds the allele counts, and which hold the spectra.

The allele counts (1 for singletons, and so on) say which bin a row is, and their column is called
the index. The other columns hold numbers of sites. `hints` are the user's options, `metadata` is
what the file's comments say, and `log` collects notes for the user. `words` are the columns' labels
in lower case, and `upright` means that each bin was a row, not a column.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.design import MAX_SAMPLE_SIZE, checked_sample_size
from nsigma.spectra.formats import tidy
from nsigma.spectra.formats.cells import split_text, split_workbook
from nsigma.spectra.formats.columns import by_label, column_names, named_by_user, only_candidate
from nsigma.spectra.formats.grid import Grid, find_grid
from nsigma.spectra.formats.hints import Hints, SpectrumLog
from nsigma.spectra.formats.layout import from_full, from_sequence
from nsigma.spectra.formats.metadata import Metadata, metadata_lines, read_metadata
from nsigma.spectra.spectrum import Spectrum
from nsigma.text.labels import FOLDED, INDEX, UNFOLDED, kind_of, words_of
from nsigma.text.numbers import Row, is_whole, parse_rows
from nsigma.text.options import option
from nsigma.text.phrases import listing, quoted

# In a spectrum of up to this many bins, the numbers of sites may by chance be a permutation of
# 1..k, and so look like allele counts.
_LONGEST_BY_CHANCE = 5


def read(text: str, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The spectrum in a table or list of delimited text."""
    return from_rows(split_text(text, hints.decimal), hints, log, read_metadata(text))


def read_workbook(path: Path, hints: Hints, log: SpectrumLog) -> Spectrum:
    """The spectrum in a sheet of an xlsx workbook."""
    rows = split_workbook(path, hints, log)
    metadata = read_metadata(" ".join(" ".join(row.cells) for row in rows[:20]))
    return from_rows(rows, hints, log, metadata.in_format("xlsx"))


def from_rows(rows: list[Row], hints: Hints, log: SpectrumLog, metadata: Metadata) -> Spectrum:
    """The spectrum in these cells, which may stand in columns or in rows."""
    if wide := tidy.widened(rows, hints, log):
        rows, hints = wide, replace(hints, allele_count_column=1)
    grid = find_grid(rows, log)
    has_index = str(hints.allele_count_column).lower() != "none"
    upright = has_index or bool(grid.labels) or len(grid.rows[0].cells) <= 3 <= len(grid.rows)
    if not upright and (len(grid.rows) == 1 or len(grid.rows[0].cells) > 3):
        grid = grid.transposed()
    else:
        upright = True
    width = len(grid.rows[0].cells)
    words = [words_of(label) for label in grid.labels]
    index = _index_column(grid, words, hints, upright)
    # A column without a label holds the row numbers of R or pandas.
    columns = [k for k in range(width) if k != index and (not words or grid.labels[k])]
    if not columns or (width == 1 and _is_index_alone(grid, words)):
        raise ValueError("It has allele counts but no column of numbers of sites. Add one.")
    if words:
        used, metadata = _labelled_spectra(grid, words, columns, hints, log, metadata)
        values = _numbers(grid, used, hints, metadata)
        # The label of a column that is not read says nothing of the folding.
        words = [label for k, label in enumerate(words) if k == index or k in used]
    else:
        values = _unlabelled_spectra(grid, columns, hints, log, upright)
    header = " ".join(words)
    # The set has one value if the labels mention only minor alleles, or only derived ones.
    folding_by_labels = {bool(FOLDED.search(header)), not UNFOLDED.search(header)}
    if metadata.folded is None and hints.folded is None and len(folding_by_labels) == 1:
        metadata = replace(metadata, folded=folding_by_labels.pop())
    if index is not None:
        return _from_indexed(_allele_counts(grid, index), values, hints, log, metadata)
    has_fastdfe_labels = all(
        re.match(r"(neutral|selected)\.", label.lower()) for label in grid.labels
    )
    if hints.format == "fastdfe" or (words and has_fastdfe_labels and not hints.n):
        log.note(f"Took its rows as bins 0..{values.shape[1] - 1}, as fastDFE does.")
        return from_full(values, hints, log, metadata.in_format("fastdfe"))
    if (width == 1 or not upright) and not metadata.reading.format:
        metadata = metadata.in_format("list")
    return from_sequence(values, hints, log, metadata)


def write(spectrum: Spectrum) -> str:
    """The text of a CSV file, with NA in masked bins."""
    design = spectrum.design
    names = {"all": "count", "neutral": "neutral", "split": "neutral,selected"}[design.sites]
    lines = [metadata_lines(spectrum), f"{'minor' if design.folded else 'derived'}_count,{names}"]
    for i, (row, seen) in enumerate(zip(spectrum.values.T.tolist(), design.observed, strict=True)):
        cells = [repr(value).removesuffix(".0") if seen else "NA" for value in row]
        lines.append(",".join([str(i + 1), *cells]))
    return "\n".join(lines) + "\n"


def _index_column(grid: Grid, words: list[str], hints: Hints, upright: bool) -> int | None:
    """The column of allele counts, if there is one: by its label, or else by its numbers."""
    width = len(grid.rows[0].cells)
    names = column_names(grid.labels, width)
    if hints.allele_count_column is not None:
        return named_by_user(names, hints)
    if width == 1 or hints.format == "fastdfe":
        return None
    certain, vague = by_label(names, range(width))
    found = certain or _possible_allele_counts(grid, words, vague, hints, upright)
    return only_candidate({k: [row.cells[k] for row in grid.rows] for k in found}, names)


def _possible_allele_counts(
    grid: Grid, words: list[str], vague: list[int], hints: Hints, upright: bool
) -> list[int]:
    """The columns that could hold allele counts, by their numbers or by a `vague` label."""
    if not words:
        return [0] if _looks_like_allele_counts(grid, 0, hints, upright) else []
    labelled = [k for k, label in enumerate(grid.labels) if label]
    others = [k for k in labelled if len(labelled) > 1 and not kind_of(words[k])]
    found = vague or [
        k for k in others if _looks_like_allele_counts(grid, k, hints, k == labelled[0])
    ]
    # With three or more columns, any other column of rising integers could be the index too.
    if len(labelled) > 2:
        rivals = [k for k in others if k not in found and _rises_within_the_sample(grid, k, hints)]
        found += rivals if found or _rows_are_not_the_bins(grid, hints) else []
    if not found and not grid.labels[0] and not _numbers_the_rows(grid, 0):
        raise ValueError(
            "Its first column has no label, and does not number the rows in order. Say whether it "
            f"holds the allele counts ({option('allele_count_column', 1)}) or not "
            f"({option('allele_count_column', 'none')})."
        )
    return found


def _rises_within_the_sample(grid: Grid, column: int, hints: Hints) -> bool:
    """Whether a column has whole numbers that rise from row to row, and end at n or below."""
    cells = [row.cells[column] for row in grid.rows]
    if len(cells) < 3 or not all(map(is_whole, cells)):
        return False
    numbers = list(map(int, cells))
    return numbers == sorted(set(numbers)) and numbers[-1] <= (hints.n or MAX_SAMPLE_SIZE)


def _rows_are_not_the_bins(grid: Grid, hints: Hints) -> bool:
    """Whether the rows cannot be one for each bin, so that some column must say which they are."""
    n = hints.n
    return n is not None and len(grid.rows) not in (n + 1, n - 1, n // 2, n // 2 + 1)


def _numbers_the_rows(grid: Grid, column: int) -> bool:
    """Whether a column is 0, 1, 2... or 1, 2, 3..."""
    cells = [row.cells[column] for row in grid.rows]
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _is_index_alone(grid: Grid, words: list[str]) -> bool:
    """Whether a table's only column is 1, 2, 3...: allele counts without their numbers of sites."""
    expected = len(grid.rows) > 3 or any(map(INDEX.fullmatch, words))
    return expected and _numbers_the_rows(grid, 0)


def _looks_like_allele_counts(grid: Grid, column: int, hints: Hints, expected: bool) -> bool:
    """Whether a column's numbers look like allele counts: whole, distinct and consecutive.

    `expected` is true of the first column, where allele counts usually are. There it is enough that
    the numbers rise, or that the number of rows fits no complete set of bins for the given n.
    """
    try:
        copies = _allele_counts(grid, column)
    except ValueError:
        return False
    k = len(copies)
    consecutive = copies.min() <= 1 and np.ptp(copies) == k - 1
    rising = (np.diff(copies) > 0).all()
    needs_allele_counts = _rows_are_not_the_bins(grid, hints)
    # A short spectrum can be 3, 1, 2 by chance, and allele counts can be in that order.
    is_shuffled = consecutive and not rising and k <= _LONGEST_BY_CHANCE
    if expected and is_shuffled and not needs_allele_counts:
        name = column_names(grid.labels, column + 1)[column]
        raise ValueError(
            f"Its column {quoted(name)} holds {listing(copies)}: either allele counts "
            f"({option('allele_count_column', column + 1)}) or numbers of sites "
            f"({option('allele_count_column', 'none')}). Say which."
        )
    if expected:
        return bool(consecutive or rising or needs_allele_counts)
    return bool(consecutive and (rising or k > _LONGEST_BY_CHANCE))


def _allele_counts(grid: Grid, column: int) -> NDArray[np.int64]:
    """Parse a column as allele counts, which must be whole and distinct.

    "5.000" is read as 5 in a table of under 1,000 rows, and as 5,000 in a longer one.
    """
    seen: dict[int, int] = {}
    for line, (cell,) in grid.column(column):
        if not (match := re.fullmatch(r"([0-9]{1,9}|[0-9]{1,3}[,. '][0-9]{3})([.,]0*)?", cell)):
            number = parse_rows([Row(line, [cell])], None)[0][0]
            if not (0 <= number < 1e9 and number % 1 == 0):
                raise ValueError(
                    f"Line {line} has the allele count {quoted(cell)}. Allele counts are whole "
                    "numbers of copies, not frequencies."
                )
            copies = int(number)
        elif re.fullmatch("[0-9]+[.,]000", cell) and len(grid.rows) < 1000:
            copies = int(cell[:-4])
        else:
            copies = int(re.sub("[^0-9]", "", match[1]))
        if copies in seen:
            raise ValueError(
                f"Lines {seen[copies]} and {line} both have the allele count {copies}. "
                "Keep one row for each."
            )
        seen[copies] = line
    return np.array(list(seen))


def _numbers(grid: Grid, columns: list[int], hints: Hints, metadata: Metadata) -> NDArray:
    """The numbers of these columns, with a row for each column."""
    rows = [Row(row.line, [row.cells[k] for k in columns]) for row in grid.rows]
    return np.array(parse_rows(rows, hints.decimal, hand_edited=metadata.n is None)).T


def _labelled_spectra(
    grid: Grid,
    words: list[str],
    columns: list[int],
    hints: Hints,
    log: SpectrumLog,
    metadata: Metadata,
) -> tuple[list[int], Metadata]:
    """Choose the spectrum among labelled columns: a neutral and a selected column, or just one.

    Returns the indices of those columns, and the metadata updated with what their labels say.
    """
    kinds = [kind_of(words[k]) for k in columns]
    # A neutral and a selected column are a pair if the rest of their labels is the same.
    pairs = {
        rest or "neutral and selected": [columns[kinds.index(kind)] for kind in pair]
        for _, rest in filter(None, kinds)
        if all(kinds.count(kind) == 1 for kind in (("neutral", rest), ("selected", rest)))
        for pair in [(("neutral", rest), ("selected", rest))]
    }
    labels = [grid.labels[k] for k in columns]
    if pairs and str(hints.choose).lower() not in map(str.lower, labels):
        (choice,) = log.choose(list(pairs), hints, "pairs of neutral and selected spectra")
        chosen = list(pairs.values())[choice]
        neutral, selected = (quoted(grid.labels[k]) for k in chosen)
        log.note(f"Column {neutral} holds neutral sites and {selected} selected ones.")
    elif hints.sites == "split" and len(labels) > 1 and hints.selected is None:
        raise ValueError(
            f"Its labels ({listing(labels)}) do not say which sites are which. Call two columns "
            "neutral and selected."
        )
    else:
        (choice,) = log.choose(labels, hints, "columns that could be the spectrum")
        chosen, kind = [columns[choice]], kinds[choice]
        if len(labels) > 1:  # A stored tree describes all the columns, not one.
            metadata = replace(metadata, branches=None, typed_counts=None)
        if kind and kind[0] == "neutral":
            metadata = replace(metadata, sites="neutral")
        elif kind and hints.selected is None:
            log.warn(
                f"Column {quoted(labels[choice])} seems to hold only selected sites, but is read "
                "as all sites. Give the neutral sites' file first, and this one as "
                f"{option('selected')}."
            )
    paired = {k for pair in pairs.values() for k in pair} if len(chosen) == 2 else set(chosen)
    if spare := [grid.labels[k] for k in columns if k not in paired]:
        # An unused column such as "missense" may belong in the chosen pair, which merits a warning.
        is_a_part = len(chosen) == 2 and any(kind_of(words_of(label)) for label in spare)
        (log.warn if is_a_part else log.note)(f"Left out {listing(spare)}.")
    return chosen, metadata


def _unlabelled_spectra(
    grid: Grid, columns: list[int], hints: Hints, log: SpectrumLog, upright: bool
) -> NDArray:
    """The counts in a table without labels: the chosen column, or both if `sites` is split."""
    values, what = _numbers(grid, columns, hints, Metadata()), "columns" if upright else "lines"
    if len(values) == 2 and 0 < values[0].min() <= values[0].max() < 1 < values[1].max():
        raise ValueError(
            f"The first of its {what} seems to hold frequencies. Replace them by allele counts, "
            "or remove them."
        )
    if len(values) == 2 and hints.choose is None:
        if hints.sites != "split":
            raise ValueError(
                f"It holds two {what} of counts without labels. If they are neutral and then "
                f"selected sites, say {option('sites', 'split')}; or pick one with "
                f"{option('choose', 1)} or {option('choose', 2)}. If it is one column with decimal "
                f"commas, say {option('decimal', 'comma')}."
            )
        log.note(f"Took the two {what} of counts as neutral and then selected sites.")
        return values
    return log.choose_rows(values, hints, f"{what} of counts")


def _from_indexed(
    copies: NDArray, values: NDArray, hints: Hints, log: SpectrumLog, metadata: Metadata
) -> Spectrum:
    """A spectrum from `values` (channels, rows), given the allele count of each row.

    If n is not given, it is inferred from the allele counts where they leave no doubt. Bins without
    a row are taken as empty.
    """
    first, last = int(copies.min()), int(copies.max())
    complete = first <= 1 and len(copies) == last - first + 1
    lists_zeros = bool((values == 0).all(axis=0).any())
    folded = hints.folded if metadata.folded is None else metadata.folded
    n = metadata.n or hints.n
    if n is None:
        if not complete or folded is not False:
            raise ValueError(_unknown_size(first, last, complete, folded))
        n = checked_sample_size(last + first, "Its n")
        doubt = (
            "" if lists_zeros else f" If empty rows were left out at the end, give {option('n')}."
        )
        (log.note if lists_zeros else log.warn)(
            f"Took n={n} from its derived allele counts, {first}..{last}.{doubt}"
        )
    if last > checked_sample_size(n, "Its n"):
        raise ValueError(
            f"It has a row for {last} copies, which n={n} genomes cannot carry. Check "
            f"{option('n')}, which counts haploid genomes."
        )
    if folded is None and complete and last == n // 2 < n - 1:
        metadata = replace(metadata, folded=True)
        doubt = (
            ""
            if lists_zeros
            else f" If the higher rows were left out as empty, say {option('folded', False)}."
        )
        (log.note if lists_zeros else log.warn)(
            f"Its rows end at n/2 = {last}, so it was read as folded.{doubt}"
        )
    bins = n // 2 if folded or metadata.folded else n - 1
    if absent := np.setdiff1d(np.arange(1, bins + 1), copies).size:
        # A table that lists some empty bins did not leave the others out for being empty.
        (log.warn if lists_zeros else log.note)(
            f"{absent} of the bins 1..{bins} have no row, and were taken as empty."
        )
    full = np.zeros((len(values), n + 1))
    full[:, copies] = values
    return from_full(full, hints, log, metadata)


def _unknown_size(first: int, last: int, complete: bool, folded: bool | None) -> str:
    """The message for allele counts that fit several sample sizes."""
    if not complete:
        return (
            f"Its allele counts run from {first} to {last} with rows left out, so they do not tell "
            f"the number of genomes. Give it with {option('n')}."
        )
    unfolded = "" if folded else f"unfolded (n={last + first}) or "
    return (
        f"Its allele counts run from {first} to {last}: it is {unfolded}folded with n={2 * last} "
        f"or n={2 * last + 1}. Say which with {option('n')}."
    )
