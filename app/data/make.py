"""Count the shipped examples from their sequences.

    python app/data/make.py FOLDER [--check]

FOLDER holds the source files named below. With --check nothing is written, and the exit status
says whether the shipped files are what the sources give.
"""

import argparse
import csv
import gzip
import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

from nsigma.cli.flags import as_flag
from nsigma.examples import POPULATIONS, TABLES, unpacked
from nsigma.genomes.formats.tables.populations import populations_in
from nsigma.reading.source import Source
from nsigma.reading.verbs import read_locus, read_mutations
from nsigma.spectra import Spectrum
from nsigma.spectra.formats import table
from nsigma.spectra.mutations import spectrum_of_locus
from nsigma.spectra.options import ReadingOptions
from nsigma.text.options import spelled_by

CREDITS = {
    "yri_coding_tree_sfs.csv": """\
Mitochondrial genomes of 107 Yoruba (1000 Genomes Project Consortium 2015, phase 3).
Synonymous (neutral) and nonsynonymous (selected) mutations in the 13 protein genes, placed on a
tree that is rooted by the reconstructed human ancestor, RSRS (Behar et al. 2012).""",
    "yri_coding_sfs.csv": """\
Mitochondrial genomes of 107 Yoruba (1000 Genomes Project Consortium 2015, phase 3).
Synonymous (neutral) and nonsynonymous (selected) sites of the 13 protein genes,
unfolded by the reconstructed human ancestor, RSRS (Behar et al. 2012).""",
    "fin_whale_sfs.csv": """\
Mitochondrial genomes of 43 fin whales from the Southern Hemisphere (Archer et al. 2013; CC0).
Synonymous (neutral) and nonsynonymous (selected) mutations in the 13 protein genes, placed on an
unrooted tree and folded.""",
    "tuberculosis_sfs.csv": """\
Genomes of 150 isolates of Mycobacterium tuberculosis from Nunavik (Lee et al. 2015), as called in
the example data of Nextstrain's Augur. Synonymous (neutral) and nonsynonymous (selected)
mutations by SnpEff's annotation, placed on an unrooted tree and folded.""",
}
POPULATIONS_CREDIT = """\
Mitochondrial genomes of 26 human populations (1000 Genomes Project Consortium 2015, phase 3).
Mutations in the 13 protein genes, placed on a tree for each population that is rooted by the
reconstructed human ancestor, RSRS (Behar et al. 2012)."""

HUMANS_CREDIT = """\
Mitochondrial genomes of 2,534 people (1000 Genomes Project Consortium 2015, phase 3), on a tree
that is rooted by the reconstructed human ancestor, RSRS (Behar et al. 2012). The genes are
MITOMAP's, and the classes of conservation are from UCSC's phyloP over 100 vertebrates."""
ZIKA_CREDIT = """\
86 genomes of Zika virus from 2013 to 2016, from public sequence records as gathered in the example
data of TreeTime and Nextstrain.
They were aligned to KX369547, and their tree is rooted by their dates."""


def spectrum_for_a_fit(source: Path, **options: Any) -> Spectrum:
    """The spectrum that `nsigma fit` would count from this file, on a tree if it needs one."""
    return spectrum_of_locus(read_locus(source, **options))


def counted(folder: Path) -> list[Spectrum]:
    """Count the spectra of the examples from their sequences, in the order of `CREDITS`."""
    human, whale = folder / "human_mtdna", folder / "fin_whale"
    yoruba = partial(
        spectrum_for_a_fit,
        human / "YRI_mt.fasta.gz",
        outgroup="RSRS",
        exclude="Pan_troglodytes",
        annotation=human / "rCRS_cds.gff3",
    )
    return [
        yoruba(),
        yoruba(tree="none"),
        spectrum_for_a_fit(
            whale / "haplotypes.fasta.gz",
            counts=whale / "southern_counts.csv",
            annotation=whale / "genes.gff3",
        ),
        spectrum_for_a_fit(folder / "tuberculosis" / "nunavik_snpeff.vcf.gz", sites="split"),
    ]


def populations(folder: Path) -> dict[str, Spectrum]:
    """The spectrum of each human population, under the name REGION-POPULATION."""
    human = folder / "human_mtdna"
    members, _ = populations_in(human / "populations.tsv", "population", "samples")
    options = ReadingOptions(
        outgroup=human / "rsrs.fasta",
        reference=human / "rCRS.fasta",
        annotation=human / "rCRS_cds.gff3",
    )
    with Source(human / "1000g_chrMT.vcf.gz", options) as source:
        found = {
            f"{x.rows[0][1]}-{name}": spectrum_of_locus(source.read(samples=x))
            for name, x in members.items()
        }
    return dict(sorted(found.items()))


def humans(folder: Path) -> dict[str, Any]:
    """The stored example `humans`: the mutations of all genomes, and each genome's region."""
    human = folder / "human_mtdna"
    mutations = read_mutations(
        human / "1000g_chrMT.vcf.gz",
        outgroup=human / "rsrs.fasta",
        reference=human / "rCRS.fasta",
        annotation=human / "rCRS_genes.gff3",
        classes=human / "conservation.bed",
        keep_filters="fa",
    )
    with (human / "populations.tsv").open(encoding="utf-8") as sheet:
        _, *rows = csv.reader(sheet, delimiter="\t")
    regions = {name: region for name, _, region in rows}
    return {"credit": HUMANS_CREDIT, "mutations": mutations.to_dict(), "regions": regions}


def zika(folder: Path) -> dict[str, Any]:
    """The stored example `zika`: the mutations of the dated genomes, with their credit."""
    mutations = read_mutations(
        folder / "zika" / "zika.fasta.gz",
        align=True,
        annotation=folder / "zika" / "reference.gb",
        dates=folder / "zika" / "metadata.csv",
    )
    return {"credit": ZIKA_CREDIT, "mutations": mutations.to_dict()}


def main() -> None:
    """Write every example's file or, with --check, compare it with what its sources give."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--check", action="store_true")
    args = parser.parse_args()
    for (name, credit), spectrum in zip(CREDITS.items(), counted(args.folder), strict=True):
        lines = credit.split("\n")
        text = "".join(f"# {line}\n" for line in lines) + table.write(spectrum)
        path = Path(__file__).with_name(name)
        if not args.check:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            sys.exit(f"{name} is not what its sources give.")
    spectra = {name: x.to_dict() for name, x in populations(args.folder).items()}
    for installed, content in {
        POPULATIONS: {"credit": POPULATIONS_CREDIT, "spectra": spectra},
        TABLES["humans"]: humans(args.folder),
        TABLES["zika"]: zika(args.folder),
    }.items():
        path, text = Path(__file__).with_name(installed.name), json.dumps(content)
        if not args.check:
            path.write_bytes(gzip.compress(text.encode(), mtime=0))
        elif unpacked(path) != json.loads(text):
            sys.exit(f"{path.name} is not what its sources give.")


if __name__ == "__main__":
    # The notes of the reading are stored as text, and it is the command that shows them.
    with spelled_by(as_flag):
        main()
