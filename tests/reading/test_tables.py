"""Tables and lists, as people save them."""

import bz2
import gzip
import lzma

import openpyxl
import pytest

from nsigma.spectra import Spectrum, read_sfs
from nsigma.text import files

CLEAN = "derived_count,neutral,selected\n1,1310,20\n2,12,5\n3,7,1\n4,0,0\n5,4,2\n"
SPLIT = Spectrum.split([1310, 12, 7, 0, 4], [20, 5, 1, 0, 2], 6)
ONE = Spectrum([31, 12, 7, 3, 4], 6)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
TITLED = "Tabelle 1: Häufigkeiten, 2024\n\n" + CLEAN

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows code page": TITLED.encode("cp1252"),
    "mac code page": TITLED.encode("mac-roman"),
    "japanese code page": ("頻度表\n" + CLEAN).encode("shift-jis"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "upper case": CLEAN.upper(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(";12;", ";12,0;"),
    "grouped": CLEAN.replace(",", ";").replace("1310", "1.310,00"),
    "grouped by a space": CLEAN.replace("1310", "1\xa0310"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "title": TITLED,
    "comments": "# Yoruba, n = 54 people\n" + CLEAN + "# end\n",
    "header as a comment": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "total and footnote": CLEAN + "Total,1333,28\nSource: our data\n",
    "units": HEADER + "(copies),(sites),(sites)\n" + "".join(ROWS),
    "remarks": CLEAN.replace("\n", ",seen twice\n") + "Total,1333,28,\n",
    "population column": "".join(f"YRI,{line}\n" for line in CLEAN.splitlines()),
    "unused column": HEADER.replace("\n", ",notes\n") + "".join(ROWS).replace("\n", ",\n"),
    "shuffled": HEADER + "".join(ROWS[k] for k in (3, 0, 4, 2, 1)),
    "columns reordered": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.split()),
    "other labels": CLEAN.replace("neutral", "Synonymous").replace("selected", "non-synonymous"),
    "row numbers": "," + HEADER + "".join(f"{k},{row}" for k, row in enumerate(ROWS)),
    "R row numbers": HEADER + "".join(f'"{k}",{row}' for k, row in enumerate(ROWS, 1)),
    "monomorphic rows": HEADER + "0,900,900\n" + "".join(ROWS) + "6,9,9\n",
    "on its side": "derived_count,1,2,3,4,5\nneutral,1310,12,7,0,4\nselected,20,5,1,0,2\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED[form]) == SPLIT


@pytest.mark.parametrize(
    "text",
    [
        "31 12 7 3 4",
        "31, 12, 7, 3, 4,",
        "31;12,0;7;3;4",
        "31,0 12,0 7,0 3,0 4,0",
        "sites\n31\n12\n7\n3\n4\n",
        "sites,freq\n31,1\n12,2\n7,3\n3,4\n4,5\n",
        "[31. 12.  7.\n  3.  4.]",
        "sfs <- c(31, 12, 7, 3, 4)",
        "90 31 12 7 3 4 9",
        "1 2 3 4 5\n31 12 7 3 4",
        "1\t31\n2\t12\n3\t7\n4\t3\n5\t4\n",
        "Table 1\n3\t7\n1\t31\n5\t4\n0\t90\n2\t12\n4\t3\n",
        "Var1,Freq\n1,31\n2,12\n3,7\n4,3\n5,4\n",
        ",count\n0,31\n1,12\n2,7\n3,3\n4,4\n",
    ],
)
def test_lists_and_plain_tables(read, text):
    assert read(text, n=6) == ONE


@pytest.mark.parametrize("text", ["31,0\n12,0\n7,0\n3,0\n4,0\n", "31\n12,0\n7\n3\n4\n"])
def test_one_column_with_decimal_commas_is_not_taken_for_two(read, text):
    with pytest.raises(ValueError, match=r"decimal=.comma"):
        read(text, n=6)
    assert read(text, n=6, decimal="comma") == ONE


def test_left_out_rows_are_empty_bins_but_hide_n(read):
    sparse = CLEAN.replace("4,0,0\n", "")
    assert read(sparse, n=6) == SPLIT
    with pytest.raises(ValueError, match=r"rows left out.*`n=`"):
        read(sparse)
    assert "give `n=" in read(HEADER + "".join(ROWS[:3])).reading.warnings[0]


def test_folding_comes_from_the_header_or_the_last_row_and_is_never_assumed(read):
    folded = Spectrum([9, 0, 2], 7, folded=True)
    assert read("minor_count,sites\n1,9\n3,2\n", n=7) == folded
    assert read("1 9\n2 0\n3 2\n", n=7) == folded
    assert "folded=False" in read("1 9\n2 1\n3 2\n", n=7).reading.warnings[0]
    assert read("1 9\n2 1\n3 2\n", n=7, folded=False) == Spectrum([9, 1, 2, 0, 0, 0], 7)
    with pytest.raises(ValueError, match=r"folded=True.*folded=False"):
        read("1 9\n3 2\n", n=7)
    with pytest.raises(ValueError, match="n=6 or n=7"):
        read("minor_count,sites\n1,9\n2,0\n3,2\n")


def test_sites_are_pooled_or_picked(read):
    assert read(CLEAN, sites="all") == Spectrum([1330, 17, 8, 0, 6], 6)
    assert read(CLEAN, sites="neutral") == Spectrum(SPLIT.neutral, 6, sites="neutral")


def test_unlabelled_columns_are_not_guessed_at(read):
    with pytest.raises(ValueError, match=r"sites=.split"):
        read("".join(ROWS), n=6)
    assert read("".join(ROWS), n=6, sites="split") == SPLIT
    with pytest.raises(ValueError, match=r"\(north, south\).*choose="):
        read("i,north,south\n" + "".join(ROWS), n=6)
    with pytest.raises(ValueError, match="which sites are which"):
        read("i,N,S\n" + "".join(ROWS), n=6, sites="split")
    assert read("i,north,south\n" + "".join(ROWS), n=6, choose="south").counts[0] == 20


@pytest.mark.parametrize(
    ("cell", "whole", "fraction"), [("1.310", "comma", "point"), ("1,310", "point", "comma")]
)
def test_a_mark_before_three_digits_is_not_guessed_at(read, cell, whole, fraction):
    text = CLEAN.replace(",", ";").replace("1310", cell)
    with pytest.raises(ValueError, match=f"Line 2 .*decimal=.{whole}"):
        read(text)
    assert read(text, decimal=whole) == SPLIT
    assert read(text, decimal=fraction).neutral[0] == 1.31


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("1310", "131O"), "Line 2 holds '131O'"),
        (CLEAN.replace("2,12,5", "2,twelve,5"), "Line 3 holds 'twelve'"),
        (CLEAN.replace("5,4,2", "5,4,z"), "Line 6 holds 'z'"),
        (CLEAN.replace("5,4,2", "5+,4,2"), r"Line 6 holds '5\+'"),
        (CLEAN.replace("2,12,5", "2,,5"), "Line 3 has 2 number"),
        (CLEAN.replace("2,12,5", "2,12"), "Line 3 has 2 number"),
        (CLEAN.replace("2,12,5", "2,12,5,5"), "Line 3 has 4 number"),
        (CLEAN.replace("2,12,5", "2,-12,5"), "Bin 2 holds -12"),
        (CLEAN.replace("3,7", "2,7"), "Lines 3 and 4"),
        (CLEAN.replace("3,7", "2.5,7"), "whole numbers"),
        (CLEAN.replace("1,1310", "#REF!,1310"), "Line 2 holds '#REF!'"),
        ("derived_count\n1\n2\n3\n", "no column of numbers of sites"),
        (CLEAN.replace("5,4,2", ">4,4,2"), "Line 6 holds '>4'"),
        ("1;1.234\n2;1.100\n3;1.001\n", "decimal="),
        ("31\n-\n7\n3\n", "Line 2 holds '-'"),
        (CLEAN + CLEAN, "second table"),
        ("0.1,31\n0.2,12\n0.3,7\n0.4,3\n", "frequencies"),
    ],
)
def test_a_damaged_table_is_refused_at_the_damage(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("mt")
    for row in [
        ["Table 1"],
        [],
        [None, "Derived count", "Sites"],
        [None, 2, "4"],
        [None, 1, 1.125],
    ]:
        sheet.append(row)
    book.save(path)
    assert read_sfs(path) == Spectrum([1.125, 4], 3)
    book.create_sheet("Y").append([31, 12, 7, 3, 4])
    book.save(path)
    with pytest.raises(ValueError, match=r"\(mt, Y\).*sheet="):
        read_sfs(path)
    assert read_sfs(path, sheet="Y", n=6) == ONE


def test_limits(read):
    with pytest.raises(ValueError, match="more than 32 MB"):
        read(gzip.compress(b"1 " * files.MAX_SPECTRUM_BYTES, 1))
    with pytest.raises(ValueError, match="too many for a spectrum"):
        read("1 " * (files.MAX_SEPARATORS + 1))
    with pytest.raises(ValueError, match="2 to 100,000"):
        read("derived_count,sites\n1,5\n", n=100_001)
    with pytest.raises(ValueError, match="cut short"):
        read(SAVED["gzip"][:-9])
    assert read("derived_count,sites\n1,5\n99999,1\n", n=100_000).counts[-1] == 1


def test_absent_files_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file"):
        read_sfs(tmp_path / "absent.fs")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        read_sfs(tmp_path)


TIDY = [("syn", 1, 9), ("syn", 2, 2), ("syn", 3, 1), ("nonsyn", 1, 7), ("Nonsyn", 3, 2)]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("class,derived_count,sites\n", "{0},{1},{2}\n", {}),
        ("count\tk\ttype\tn\n", "{2}\t{1}\t{0}\t4\n", {}),
        ("Title\n\ntype;i;SNPs;share\n", "{0};{1};{2};0,5\n", {}),
        ("", "{0} {1} {2}\n", {}),
        ("pop,class,i,sites\n", "A,{0},{1},{2}\nB,{0},{1},5\n", {"choose": "A"}),
    ],
)
def test_tidy_tables(read, header, row, options):
    text = header + "".join(row.format(*cells) for cells in TIDY)
    assert read(text, n=4, **options) == Spectrum.split([9, 2, 1], [7, 0, 2], 4)


def test_a_tidy_table_loses_no_row_silently(read):
    text = "class,i,sites\n" + "".join("{},{},{}\n".format(*cells) for cells in TIDY)
    assert not read(text + "Total,10,21\n", n=4).reading.warnings
    assert "rows of intron" in read(text + "intron,1,4\n", n=4).reading.warnings[0]
    with pytest.raises(ValueError, match="Line 2 lacks a number"):
        read(text.replace("1,9", "1,"), n=4)
    with pytest.raises(ValueError, match="Line 7 repeats"):
        read(text + "syn,1,4\n", n=4)


def test_an_empty_column_is_named(read):
    x = read("derived_count,neutral,selected\n1,9,\n2,0,\n3,1,\n")
    assert x == Spectrum([9, 0, 1], 4, sites="neutral")
    assert "selected is empty" in x.reading.warnings[0]
