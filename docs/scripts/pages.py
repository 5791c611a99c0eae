"""Run the commands of a page, write results into it, and tell when those are out of date.

A page marks each generated part by `<!-- made: NAME -->` and `<!-- end -->`: on lines of their own,
or around a few words within a line.
"""

import io
import math
import re
import shlex
import textwrap
from collections.abc import Iterable, Mapping
from contextlib import redirect_stderr, redirect_stdout
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from nsigma.cli import main
from nsigma.cli.flags import as_flag
from nsigma.infer import Fit
from nsigma.infer.answers.of_a_fit import findings_of
from nsigma.text.options import spelled_by
from nsigma.wording.opening import opening

DOCS = Path(__file__).resolve().parents[1]
_MADE = re.compile(r"<!-- made: (\S+) -->(.*?)<!-- end -->", re.S)
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
# Fits are seeded, but another processor may round a third digit the other way.
_TOLERANCE = 0.01


class Output(NamedTuple):
    results: str
    notes: str


def blocks(page: Path, language: str) -> list[str]:
    """The text of its fenced blocks in this language, which may be a regular expression."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page: Path) -> list[list[str]]:
    """The arguments of each `nsigma` command that it shows."""
    text = "".join(blocks(page, "(?:console|sh|bash)")).replace("\\\n", " ")
    lines = re.findall(r"^(?:\$ )?(?:\.venv/bin/)?nsigma (.*)", text, re.M)
    return [shlex.split(line, comments=True) for line in lines]


def run(arguments: list[str]) -> Output:
    with redirect_stdout(io.StringIO()) as results, redirect_stderr(io.StringIO()) as notes:
        status = main(arguments)
    if status:
        raise RuntimeError(f"nsigma {shlex.join(arguments)}: {notes.getvalue()}")
    return Output(results.getvalue(), notes.getvalue())


def made(page: Path) -> dict[str, str]:
    """The generated parts as they stand."""
    return {name: text.strip("\n") for name, text in _MADE.findall(page.read_text("utf-8"))}


def fill(page: Path, parts: Mapping[str, str]) -> None:
    _require_all(page, parts)

    def part(found: re.Match[str]) -> str:
        gap = "\n\n" if found[2].startswith("\n") else ""
        return f"<!-- made: {found[1]} -->{gap}{parts[found[1]]}{gap}<!-- end -->"

    page.write_text(_MADE.sub(part, page.read_text("utf-8")), "utf-8")


def stale(page: Path, parts: Mapping[str, str]) -> dict[str, str]:
    """The first difference in each part that `fill` would change."""
    _require_all(page, parts)
    found = {name: difference(text, parts[name]) for name, text in made(page).items()}
    return {name: text for name, text in found.items() if text}


def difference(written: str, fresh: str) -> str | None:
    """Where two texts first differ in a word, a sign or a number. Line breaks do not count."""
    old, new = map(_words, (written, fresh))
    for k, (a, b) in enumerate(zip_longest(old, new, fillvalue="")):
        numbers = [float(x.replace(",", "")) for x in (a, b) if re.fullmatch(_NUMBER, x)]
        if not (math.isclose(*numbers, rel_tol=_TOLERANCE) if len(numbers) == 2 else a == b):
            before, after = (" ".join(words[max(k - 5, 0) : k + 5]) for words in (old, new))
            return f"The page has {before!r}, and nsigma gives {after!r}. Run `make pages`."
    return None


def _words(text: str) -> list[str]:
    unquoted = re.sub(r"^>(?= |$)", "", text, flags=re.M)
    return re.findall(rf"{_NUMBER}|[^\W\d]+|\S", unquoted)


def _require_all(page: Path, parts: Mapping[str, str]) -> None:
    names = sorted(name for name, _ in _MADE.findall(page.read_text("utf-8")))
    if names != sorted(parts):
        raise ValueError(f"{page} has the parts {names}, not {sorted(parts)}.")


def transcript(lines: Iterable[str]) -> str:
    """As a terminal of 84 columns would show them, but broken between words."""
    wrap = textwrap.TextWrapper(84, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```text", *map(wrap.fill, lines), "```"])


def quotation(paragraphs: Iterable[str]) -> str:
    wrap = textwrap.TextWrapper(100, "> ", "> ", break_on_hyphens=False)
    return "\n>\n".join(map(wrap.fill, paragraphs))


def table(*rows: Iterable[str]) -> str:
    head, *body = ("| " + " | ".join(row) + " |" for row in rows)
    return "\n".join([head, "|---" * (head.count("|") - 1) + "|", *body])


def answers(fit: Fit) -> str:
    """What the terminal shows first."""
    with spelled_by(as_flag):
        return "\n".join(["```text", opening(findings_of(fit)), "```"])


def output(fit: Fit) -> str:
    """All that the terminal shows."""
    return "\n".join(["```text", fit.answers(), "```"])
