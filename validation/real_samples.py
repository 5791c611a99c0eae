"""The real samples of the negative controls, and how each is read. Not a check itself.

The humans, Zika and the whales are the sources of the shipped examples, as app/data/make.py takes
them. The other files are in these public repositories:

- jbloomlab/Perth2009-DMS-Manuscript: H3_human_alignment.fa, Perth09_HA_reference.fa and
  summary_avgprefs.csv;
- neherlab/treetime_examples: h3n2_na_500.fasta and h3n2_na_500.metadata.csv;
- nextstrain/tb: lee_2015.vcf.gz, ref.fasta, Mtb_H37Rv_NCBI_Annot.gff and meta.tsv.
"""

import csv
import gzip
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from Bio import SeqIO

import nsigma
from nsigma.genomes.inputs import parse_and_align, with_dates_and_classes, with_sheets
from nsigma.genomes.pipeline import mutations_of
from nsigma.reading.detection import format_of
from nsigma.reading.finishing import finished
from nsigma.spectra.options import ReadingOptions

ONE_GENE = {"coding": True, "genetic_code": 1}


@dataclass
class Sample:
    """A sample's files, and the options that read them.

    Attributes:
        strain: The bases of one genome, in the annotation's coordinates.
        dates: What the option of that name takes, if the genomes have dates.
        scan: A mutational scan of that strain.
        clock_options: Any that take the place of the `options` for the clock.
    """

    source: Path
    options: dict
    strain: str
    dates: Path | dict | None = None
    scan: Path | None = None
    clock_options: dict | None = None
    _parsed: dict = field(default_factory=dict)

    def read(self, **options) -> nsigma.Mutations:
        return self._mutations(self.options, {"tree": "auto"} | options)

    def dated(self, dates: Path | dict, **options) -> nsigma.Mutations:
        """The tree is built and rooted anew, as it would be for a user."""
        return self._mutations(self.clock_options or self.options, options | {"dates": dates})

    def _mutations(self, fixed: dict, varied: dict) -> nsigma.Mutations:
        """The file itself is parsed only once for the `fixed` options."""
        if (key := repr(fixed)) not in self._parsed:
            formats = [format_of(self.source, None)]
            self._parsed[key] = parse_and_align([self.source], formats, ReadingOptions(**fixed))
        options = ReadingOptions(**fixed | varied)
        genomes = with_sheets(with_dates_and_classes(self._parsed[key], options), options)
        return finished(mutations_of(genomes, options, for_fit=True), options)

    @cached_property
    def mutations(self) -> nsigma.Mutations:
        return self.read(dates=self.dates)


def _records(path: Path, kind: str = "fasta") -> dict[str, str]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return {record.description: str(record.seq).upper() for record in SeqIO.parse(file, kind)}


def _bases(path: Path, kind: str = "fasta") -> str:
    return next(iter(_records(path, kind).values()))


def humans(find) -> Sample:
    reference = find("rCRS.fasta")
    options = {"reference": reference, "outgroup": find("rsrs.fasta"), "keep_filters": "fa"}
    options["annotation"] = find("rCRS_genes.gff3")
    return Sample(find("1000g_chrMT.vcf.gz"), options, _bases(reference))


def zika(find) -> Sample:
    source = find("zika/zika.fasta.gz")
    reference, dates = source.with_name("reference.gb"), source.with_name("metadata.csv")
    options = {"align": True, "annotation": reference}
    return Sample(source, options, _bases(reference, "genbank"), dates)


def whales(find) -> Sample:
    source = find("fin_whale/haplotypes.fasta.gz")
    options = {"annotation": source.with_name("genes.gff3")}
    options["counts"] = source.with_name("north_pacific_counts.csv")
    return Sample(source, options, _records(source)["mtGen079"].replace("-", ""))


def influenza_ha(find) -> Sample:
    source = find("H3_human_alignment.fa")
    years = {title: re.search(r"_(\d{4})/\d*/\d*_HA", title)[1] for title in _records(source)}
    strain = _bases(find("Perth09_HA_reference.fa"))
    return Sample(source, ONE_GENE, strain, years, find("summary_avgprefs.csv"))


def influenza_na(find) -> Sample:
    source = find("h3n2_na_500.fasta")
    return Sample(source, ONE_GENE, _bases(source), find("h3n2_na_500.metadata.csv"))


def tuberculosis(find) -> Sample:
    reference = find("ref.fasta")
    options = {"reference": reference, "annotation": find("Mtb_H37Rv_NCBI_Annot.gff")}
    with find("meta.tsv").open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        years = {row["strain"]: row["date"][:4] for row in rows if row["date"][:4].isdigit()}
    # The effects that SnpEff wrote into the VCF serve the clock, and are much quicker to read.
    source = find("lee_2015.vcf.gz")
    return Sample(source, options, _bases(reference), years, clock_options={"sites": "split"})


SAMPLES = {x.__name__: x for x in (humans, zika, whales, influenza_ha, influenza_na, tuberculosis)}


def sample_in(folders: Sequence[Path], name: str) -> Sample:
    """Its files may lie anywhere below the folders."""

    def find(file: str) -> Path:
        if found := [path for folder in folders for path in sorted(folder.rglob(file))]:
            return found[0]
        raise FileNotFoundError(f"None of the folders has {file}.")

    return SAMPLES[name](find)
