"""Sorting a sample's changes by their codons, and counting the sites open to each kind."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nsigma.spectra.io.genes.coding import NONCODING, SYNONYMOUS, effects_of
from nsigma.spectra.io.genes.gene import Gene
from nsigma.spectra.io.request import Request
from nsigma.spectra.io.sequences.bases import Calls
from nsigma.spectra.io.sequences.names import Region
from nsigma.spectra.io.sequences.tally import Changes, Columns

_TRANSITION = 2  # With A, C, G and T as 0..3, a transition is an exclusive or with 2.


@dataclass(frozen=True)
class ByCodons:
    """A classifier for `counting.count`.

    Attributes:
        chromosomes: By their index in the columns: the genes, and the sequence between the columns.
        positions: Of the columns on those sequences, from 0; negative in an insertion.
    """

    chromosomes: Mapping[int, tuple[list[Gene], Calls]]
    columns: Columns
    positions: NDArray[np.int64]
    request: Request

    def __call__(self, changes: Changes, ancestor: NDArray) -> NDArray[np.int_]:
        columns, region = self.columns, Region.parse(self.request.options.region)
        classes = np.full(len(changes.column), NONCODING)
        called = columns.calls[:, :4].any(axis=1) & (self.positions >= 0)
        sites, silent = 0, np.zeros(4)  # Silent changes, by the exclusive or of their two bases.
        for index, (genes, sequence) in self.chromosomes.items():
            here = columns.chromosome == index
            # Where the sample has calls, its ancestor had the ancestral or else the major allele.
            root = sequence.copy()
            root[self.positions[here & called]] = ancestor[here & called]
            effects, ours = effects_of(genes, root, self.request), here[changes.column]
            where = self.positions[changes.column[ours]]
            classes[ours] = effects.classify(where, changes.alleles[ours])
            inside = (region.start <= effects.position + 1) & (effects.position < region.end)
            counted = inside & (effects.status == SYNONYMOUS)
            bases = root[effects.position[counted], None] ^ np.arange(4, dtype=np.uint8)
            products = np.take_along_axis(effects.products[counted], bases, axis=1)
            sites += len(products)
            silent += (products == products[:, :1]).sum(axis=0)
        self._report_sites(sites, silent, changes)
        return classes

    def _report_sites(self, sites: int, silent: NDArray, changes: Changes) -> None:
        transitions = np.count_nonzero(changes.alleles[:, 0] ^ changes.alleles[:, 1] == _TRANSITION)
        # Half a change of each of the three kinds keeps the ratio finite in a small sample.
        kappa = (transitions + 0.5) / ((len(changes.alleles) - transitions + 1) / 2)
        synonymous = float(silent[1:] @ [1, kappa, 1] / (kappa + 2))
        if 0 < synonymous < sites:
            # The synonymous sites are linear in the share of transitions, which is binomial.
            share, slope = kappa / (kappa + 2), abs(silent[2] - (silent[1] + silent[3]) / 2)
            error = slope * np.sqrt(share * (1 - share) / (len(changes.alleles) + 2.5))
            self.request.record(
                synonymous_sites=synonymous,
                nonsynonymous_sites=sites - synonymous,
                site_ratio=(sites - synonymous) / synonymous,
                site_ratio_error=error / synonymous + error / (sites - synonymous),
            )
            self.request.notes.append(
                f"The genes have {synonymous:,.0f} synonymous and {sites - synonymous:,.0f} "
                f"nonsynonymous sites, at the sample's transition bias (kappa = {kappa:.1f}, from "
                f"{len(changes.alleles):,} changes). The shares of costs use that unasked. To "
                f"tie the fitted model to it too, give --site-ratio {sites / synonymous - 1:.2f} "
                "--model growth,dfe."
            )
