"""Pages as a parser and a browser read them, and tables as LaTeX does."""

import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.text, self.tags = "", []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def run(program, *words, **options):
    """A missing program skips the test, except in CI, where it must run and so fails."""
    if not shutil.which(program) and not os.environ.get("CI"):
        pytest.skip(f"needs {program}")
    done = subprocess.run([program, *words], capture_output=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout
    return done.stdout.decode(errors="replace")


@pytest.fixture
def parsed():
    return lambda folder: Page((folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def browsed(tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    words = [*flags.split(), f"--user-data-dir={tmp_path / 'browser'}"]
    return lambda folder: Page(run("chromium", *words, (folder / "report.html").as_uri()))


@pytest.fixture
def typeset(tmp_path):
    """What pdflatex prints for these tables."""

    def compiled(body):
        opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (tmp_path / "paper.tex").write_text(opening + body + r"\end{document}", encoding="utf-8")
        words = ["-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
        return run("pdflatex", *words, cwd=tmp_path)

    return compiled
