"""A reader of spectra settles a thing only if one reading fits. Otherwise it names an option."""

import re

import numpy as np
import pytest

from nsigma import Spectrum

N = 8
NEUTRAL, SELECTED = [31, 12, 7, 0, 4, 2, 1], [20, 5, 1, 0, 2, 0, 3]
ONE, SPLIT = Spectrum(NEUTRAL, N), Spectrum.split(NEUTRAL, SELECTED, N)
COPIES, SEEN = list(range(1, N)), [1, 2, 3, 5, 6, 7]
TIDY = {"type": ["syn"] * 7 + ["nonsyn"] * 7, "sites": NEUTRAL + SELECTED}
# Each good table, with its spectrum and the options that settle it whatever stands beside it.
TABLES = {
    "one": ({"derived_count": COPIES, "sites": NEUTRAL}, ONE, "derived_count", "sites"),
    "no telling label": ({"freq": SEEN, "sites": [x for x in NEUTRAL if x]}, ONE, "freq", "sites"),
    "split": ({"i": COPIES, "neutral": NEUTRAL, "selected": SELECTED}, SPLIT, "i", None),
    "tidy": ({"derived_count": COPIES * 2} | TIDY, SPLIT, "derived_count", "sites"),
    "tidy, no telling label": ({"freq": COPIES * 2} | TIDY, SPLIT, "freq", "sites"),
}
NUMBERS = ("id", "bin", "class", "k", "n", "count", "year", "maf", "value", "depth")
WORDS = ("note", "batch", "date", "source", "share")


def irrelevant_column(rng, rows):
    if rng.random() < 0.5:
        cells = [
            range(1, rows + 1),
            range(rows),
            rng.permutation(rows) + 1,
            [N] * rows,
            rng.integers(0, 99, rows),
            np.sort(rng.choice(999, rows, replace=False)),
            rng.random(rows).round(2),
        ]
        return str(rng.choice(NUMBERS)), cells[rng.integers(len(cells))]
    cells = [
        ["YRI"] * rows,
        [f"row {k}" for k in range(rows)],
        rng.choice(["a", "b"], rows),
        rng.choice(["", "", "checked"], rows),
        [f"2020-01-{k + 10}" for k in range(rows)],
        [f"{k}%" for k in range(rows)],
        ["seen; twice"] * rows,
    ]
    return str(rng.choice(WORDS)), cells[rng.integers(len(cells))]


def as_csv(columns):
    rows = zip(*([label, *cells] for label, cells in columns), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("kind", TABLES)
def test_irrelevant_columns_change_nothing_or_the_message_names_the_option(read, kind):
    table, right, index, values = TABLES[kind]
    rng, outcomes = np.random.default_rng(1), []
    for _ in range(120):
        columns = list(table.items())
        for label, cells in dict(irrelevant_column(rng, len(table[index])) for _ in "12").items():
            columns.insert(rng.integers(len(columns) + 1), (label, cells))
        text, told = as_csv(columns), {}
        while True:
            try:
                found = read(text, n=N, **told)
                break
            except ValueError as error:
                offered = re.search(rf"(?:\(|, )([^(,]*{values})[,)]", str(error))
                answers = {"allele_count_column": index, "choose": offered and offered[1]}
                asked = {k: x for k, x in answers.items() if f"`{k}=" in str(error)}
                if asked.keys() <= told.keys():
                    pytest.fail(f"{error}\n{told}\n{text}")
                told |= asked
        assert found == right, text
        outcomes.append(bool(told))
    assert 0 < sum(outcomes) < len(outcomes)


@pytest.mark.parametrize(
    ("text", "n", "readings"),
    [
        ("ac,copies,syn\n1,1,9\n2,3,4\n", 4, {"ac": [9, 4, 0], "copies": [9, 0, 4]}),
        ("bin,x,syn\n1,1,9\n2,2,4\n3,4,1\n", 5, {"bin": [9, 4, 1, 0], "x": [9, 4, 0, 1]}),
        (",count\n1,9\n3,4\n2,1\n", 4, {1: [9, 1, 4], "none": [9, 4, 1]}),
    ],
)
def test_two_readings_of_the_allele_counts_are_not_guessed_between(read, text, n, readings):
    with pytest.raises(ValueError, match="allele_count_column="):
        read(text, n=n, folded=False)
    for column, counts in readings.items():
        choice = {"choose": "syn"} if "syn" in text else {}
        found = read(text, n=n, folded=False, allele_count_column=column, **choice)
        assert found.counts.tolist() == counts


def test_a_short_spectrum_is_not_taken_for_allele_counts(read):
    text = "north,south\n3,9\n1,4\n2,1\n"
    with pytest.raises(ValueError, match="'north' holds 3, 1, 2: either allele counts"):
        read(text, n=4, folded=False)
    told = {"n": 4, "folded": False}
    assert read(text, **told, allele_count_column="north") == Spectrum([4, 1, 9], 4)
    assert read(text, **told, allele_count_column="none", choose=1) == Spectrum([3, 1, 2], 4)


def test_columns_that_were_not_used_are_named(read):
    columns = [*TABLES["one"][0].items(), ("depth", [50] * 7), ("place", ["Oslo"] * 7)]
    notes = " ".join(read(as_csv(columns), choose="sites").reading.notes)
    assert "Left out depth" in notes
    assert "text in place" in notes


def test_a_row_that_is_spelt_apart_from_its_spectrum_is_a_warning(read):
    columns = {"derived_count": COPIES * 2} | TIDY | {"type": ["syn x", *TIDY["type"][1:]]}
    assert "Left out syn x." in read(as_csv(columns.items())).reading.warnings


def test_a_name_that_says_both_foldings_says_neither(read):
    text = "1 observation\n" + " ".join(f"d0_{k}" for k in range(5)) + "\n90 9 4 0 0\n"
    assert read(text, "x_MAFpop0.obs").folded
    with pytest.raises(ValueError, match=r"folded=True.*folded=False"):
        read(text, "x_DAF_MAFpop0.obs")


def test_a_header_that_fits_two_formats_is_refused(read):
    text = "nseq: 4\nd0_0 d0_1 d0_2 d0_3 d0_4\n90 9 4 1 0\n"
    with pytest.raises(ValueError, match=r"stairway and fastsimcoal2.*format="):
        read(text)
    assert read(text, format="fastsimcoal2") == Spectrum([9, 4, 1], 4)


def test_the_option_is_refused_where_there_is_no_table(read):
    with pytest.raises(ValueError, match="Leave out `allele_count_column="):
        read("4 unfolded\n0 1 2 0\n", allele_count_column=1)
