"""The README's figure of the ridges."""

from contextlib import chdir
from tempfile import TemporaryDirectory

import numpy as np
import pages
from matplotlib.image import imread, imsave

README = pages.DOCS.parent / "README.md"


def drawn_by(command: list[str]) -> np.ndarray:
    """The pixels of the figure that a `ridge` command draws, whose last word is its folder."""
    pages.run(command)
    return imread(f"{command[-1]}/figures/more_data.png")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, chdir(scratch):
        rows = [drawn_by(words) for words in pages.commands(README) if words[0] == "ridge"]
    imsave(pages.DOCS / "figures" / "more_data.png", np.vstack(rows))
