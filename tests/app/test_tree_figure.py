"""The tree with the names and the groups of its tips."""

from pathlib import Path

import numpy as np

import nsigma
from nsigma import plots
from nsigma.plots import style

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"


def read(**options):
    genes = TUTORIAL / "genes.gff3"
    return nsigma.read_mutations(TUTORIAL / "haplotypes.fasta.gz", annotation=genes, **options)


def test_the_strip_marks_each_genome_of_each_population():
    (ax,) = plots.tree(read(counts=TUTORIAL / "samples.csv", choose="sum")).axes
    assert {"South", "North"} < {text.get_text() for text in ax.get_legend().get_texts()}
    starts = [line.get_xdata()[::3] for line in ax.lines[-2:]]
    assert list(map(len, starts)) == [50, 50]
    assert np.sort(np.concatenate(starts)).tolist() == list(range(100))


def test_names_and_a_users_groups_stay_text():
    names, awkward = [f"Hap{k}" for k in range(40, 60)], r"$\no$ <b>"
    figure = plots.tree(read(samples=names, tree="auto"), groups=dict.fromkeys(names[:5], awkward))
    (ax,) = figure.axes
    assert sorted(label.get_text() for label in ax.get_yticklabels()) == names
    assert ax.get_legend().get_texts()[-1].get_text() == awkward
    assert style.render(figure, "png")
