"""Opening files as people save them: compressed, in any encoding, with any line ends."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

FilePath = str | PathLike[str]

MB = 1_000_000
# Sizes after decompression.
MAX_SPECTRUM_BYTES = 32 * MB
MAX_PARSED_BYTES = 200 * MB  # Alignments other than FASTA are held in memory.
MAX_SEQUENCE_BYTES = 4_000 * MB
MAX_VCF_BYTES = 20_000 * MB
MAX_LINE_CHARACTERS = 300 * MB
MAX_SEPARATORS = 4_000_000

_CHUNK = 1 << 20
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\x00": lzma}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """A codec error handler that decodes invalid bytes as Windows-1252, as Excel writes them.

    Numbers and bases are ASCII in every legacy code page, so another one can only garble a label.
    """
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("nsigma-windows-1252", _as_windows_1252)


@contextmanager
def about(source: object, option: str = "") -> Iterator[None]:
    """Put the name of the file being read, and of its option, in front of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{option} {name_of(source)}: {error}".lstrip()) from None


def name_of(source: object) -> str:
    """What messages call a source: a file's name without its folder, or an object's type."""
    if not isinstance(source, str | PathLike):
        return type(source).__name__
    return "standard input" if source == "-" else Path(source).name


@contextmanager
def regular_file(source: FilePath, *, or_folder: bool = False) -> Iterator[Path]:
    """Yield the path of a file that can be read more than once.

    A pipe, or `-` for standard input, is first copied to a temporary file. With `or_folder`, a
    folder is accepted too.
    """
    path = Path(source).expanduser()
    if str(source) != "-" and not path.is_fifo():
        yield path if or_folder and path.is_dir() else existing(path)
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        opened = nullcontext(sys.stdin.buffer) if str(source) == "-" else path.open("rb")
        with opened as pipe, copy.open("wb") as out:
            while chunk := pipe.read(_CHUNK):
                out.write(chunk)
                check_size(out.tell(), MAX_SEQUENCE_BYTES)
        yield copy


def existing(source: FilePath) -> Path:
    """Return the path with `~` expanded, or raise an OSError if it is not that of a file."""
    path = Path(source).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it.")
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    return path


def check_size(size: int, limit: int) -> None:
    """Refuse a file of `size` bytes, after decompression, if that is over the `limit`."""
    if size > limit:
        raise ValueError(
            f"It unpacks to more than {limit // MB:,} MB, the limit for this kind of file. "
            "Cut it down to one locus."
        )


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed if it is gzip, bgzip, bzip2 or xz.

    The compression is recognised from the first bytes. The library xopen trusts the file's name
    instead, and so refuses a `.gz` that a browser has already unpacked.
    """
    with path.open("rb") as raw:
        start = raw.read(6)
        raw.seek(0)
        codec = next((c for magic, c in _COMPRESSIONS.items() if start.startswith(magic)), None)
        if codec is None:
            yield raw
            return
        try:
            with codec.open(raw) as stream:
                yield stream
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None):
                raise
            raise ValueError(
                f"The compressed file is damaged or cut short ({error}). Copy or make it again."
            ) from None


def head(path: Path, size: int = 1 << 16) -> bytes:
    """The first `size` bytes of a file, after decompression."""
    with open_bytes(path) as stream:
        return stream.read(size)


def is_workbook(path: Path) -> bool:
    """Whether the file begins as a zip archive does, and so as an .xlsx workbook does."""
    return head(path, 4) == b"PK\x03\x04"


def read_bytes(path: Path, limit: int = MAX_SPECTRUM_BYTES) -> bytes:
    """All the bytes of a file that unpacks to at most `limit` of them."""
    data = head(path, limit + 1)
    check_size(len(data), limit)
    return data


@contextmanager
def _open_text(path: Path) -> Iterator[IO[str]]:
    """The file as a stream of text, with `\\n` for every kind of line end.

    The standard library tells UTF-8, UTF-16 and UTF-32 apart, with or without a byte-order mark.
    Statistical detectors do worse on short tables: charset-normalizer takes a UTF-8 list of names
    such as Łódź_1 for UTF-16, and chardet reverses the bytes of UTF-16 that has no mark.
    """
    encoding = json.detect_encoding(head(path, 4))
    with open_bytes(path) as raw, io.TextIOWrapper(raw, encoding, "nsigma-windows-1252") as text:
        yield text


def text_head(path: Path, size: int = 1 << 16) -> str:
    """The first `size` characters of a file, without byte-order marks or DOS's end-of-file mark."""
    with _open_text(path) as text:
        return text.read(size).replace("\ufeff", "").rstrip("\x1a")


def read_text(path: Path, limit: int = MAX_SPECTRUM_BYTES) -> str:
    """All the text of a file that unpacks to at most `limit` bytes."""
    check_unpacked_size(path, limit)
    text = text_head(path, limit)
    if "\0" in text:
        raise ValueError("It is neither text nor a binary format that nsigma reads.")
    return text


def read_numbers(path: Path) -> str:
    """The text of a table, refused at once if it has too many cells to parse."""
    text = read_text(path)
    if sum(map(text.count, " \t\n,;|")) > MAX_SEPARATORS:
        raise ValueError(
            f"It has over {MAX_SEPARATORS:,} separators, too many for a spectrum. Keep only one."
        )
    return text


def stream_lines(path: Path, limit: int) -> Iterator[str]:
    """The lines of a large text file, one at a time and without their ends."""
    check_unpacked_size(path, limit)
    empty = 0
    with _open_text(path) as text:
        while line := text.readline(MAX_LINE_CHARACTERS + 1):
            empty = empty + 1 if line == "\n" else 0
            if len(line) > MAX_LINE_CHARACTERS or empty > MB:
                raise ValueError(
                    f"It has a line of over {MAX_LINE_CHARACTERS // MB} MB, or a million empty "
                    "lines in a row. Check the step that made it."
                )
            yield line.lstrip("\ufeff").rstrip("\n\x1a")


def check_unpacked_size(path: Path, limit: int) -> None:
    """Refuse a file that is too large or damaged before the far slower work of parsing it."""
    check_size(path.stat().st_size, limit)
    with open_bytes(path) as stream:
        while not isinstance(stream, io.BufferedReader) and stream.read(_CHUNK):
            check_size(stream.tell(), limit)
