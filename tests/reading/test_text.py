"""Bytes into text, and text into cells."""

import gzip

import pytest

from nsigma.text import files
from nsigma.text.cells import split_line, table_lines

UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")


@pytest.mark.parametrize(
    ("name", "encoding"), [*(("Łódź", each) for each in UNICODE), ("São Tomé", "cp1252")]
)
@pytest.mark.parametrize("before", [0, 100_000])
def test_a_name_keeps_its_letters_wherever_it_stands(save, name, encoding, before):
    lines = ["A" * before, *(f"{name}_{k}" for k in range(4))]
    path = save("\r\n".join(lines).encode(encoding))
    assert files.read_text(path).split("\n") == list(files.stream_lines(path, files.MB)) == lines


def test_compression_is_told_by_the_content_and_not_the_name(save):
    assert files.read_text(save("1 2 3", "unpacked.gz")) == "1 2 3"
    assert files.read_text(save(gzip.compress(b"1 2 3"), "packed.txt")) == "1 2 3"


def cells(text):
    return {number: split_line(number, line, ",") for number, line in table_lines(text)}


def test_a_line_break_in_a_quoted_cell_does_not_split_its_row(read):
    text = 'a,"one\n\n""two"", three",x\nb,"y\n",z\n'
    assert cells(text) == {1: ["a", 'one  "two", three', "x"], 4: ["b", "y", "z"]}
    spectrum = read('"derived\ncount","neutral\nsites","selected\nsites"\n1,9,4\n2,3,0\n')
    assert spectrum.values.tolist() == [[9, 3], [4, 0]]


@pytest.mark.parametrize("text", ['a,5" tall\nb,6"\n', 'a,"\nb,"\n', 'a,"open\nb,"shut"\n'])
def test_a_stray_quote_joins_no_rows(text):
    assert [row[0] for row in cells(text).values()] == ["a", "b"]
