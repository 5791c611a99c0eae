"""Set the clock of a real sample beside TreeTime's, and beside a plain synonymous regression.

    python validation/clock_peer.py ALIGNMENT TREE DATES [--annotation REFERENCE.gb]

It needs the package phylo-treetime. TreeTime gets the tree, roots it, and infers the ancestors.
Their synonymous changes in the longest open frame are then counted here, with none of nsigma's
code. nsigma gets the sequences and the dates alone. Without an annotation they must be one gene.
The check fails if a peer's estimate lies outside nsigma's interval.
"""

import argparse
import logging
import re
import sys
from collections import Counter

import numpy as np
from Bio.Seq import translate
from treetime import TreeTime
from treetime.utils import parse_dates

import nsigma
from nsigma.stats.root_to_tip import clock_of
from nsigma.wording.numbers import estimate_text


def longest_open_frame(bases: str) -> range:
    frames = re.finditer(r"(?=(ATG(?:(?!TAA|TAG|TGA)...)*))", bases)
    longest = max(frames, key=lambda found: len(found[1]))
    return range(longest.start(), longest.start() + len(longest[1]), 3)


def synonymous_changes(before: str, after: str, codons: range) -> int:
    pairs = ((before[k : k + 3], after[k : k + 3]) for k in codons)
    changed = ((a, b) for a, b in pairs if a != b and set(a + b) <= set("ACGT"))
    return sum(translate(a) == translate(b) for a, b in changed)


def by_treetime(alignment: str, tree: str, dates: str) -> dict[str, float]:
    """Mutations of a lineage in a year, by three estimates."""
    peer = TreeTime(dates=parse_dates(dates), tree=tree, aln=alignment, verbose=0, rng_seed=1)
    peer.optimize_tree(infer_gtr=True)
    peer.reroot("least-squares", covariation=False)
    length = peer.data.full_length
    found = {"TreeTime's regression": peer.clock_model["slope"] * length}

    peer.infer_ancestral_sequences(marginal=False)
    codons = longest_open_frame(peer.sequence(peer.tree.root))
    distance = Counter()
    for node in peer.tree.get_nonterminals():
        for child in node.clades:
            gained = synonymous_changes(peer.sequence(node), peer.sequence(child), codons)
            distance[child] = distance[node] + gained
    tips = [tip for tip in peer.tree.get_terminals() if tip.raw_date_constraint is not None]
    years = [np.mean(tip.raw_date_constraint) for tip in tips]
    found["A synonymous regression"] = np.polyfit(years, [distance[tip] for tip in tips], 1)[0]

    peer.run(root="least-squares", max_iter=3, use_covariation=True)
    found["TreeTime's dated tree"] = peer.date2dist.clock_rate * length
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name in ("alignment", "tree", "dates"):
        parser.add_argument(name)
    parser.add_argument("--annotation")
    args = parser.parse_args()
    logging.getLogger("nsigma").setLevel(logging.ERROR)
    genes = {"coding": True, "genetic_code": 1}
    if args.annotation:
        genes = {"annotation": args.annotation, "align": True}
    clock = clock_of(nsigma.read_mutations(args.alignment, dates=args.dates, **genes))
    print(f"{clock['dated']} dated genomes, and {len(clock['off_the_line'])} off the line.")

    agree = []
    for label, theirs in by_treetime(args.alignment, args.tree, args.dates).items():
        ours = clock["Un" if "synonymous" in label else "all_mutations"]
        print(f"{label}: {theirs:.2f} a year; nsigma: {estimate_text(ours)}")
        agree.append(ours["low"] <= theirs <= ours["high"])
    return int(not all(agree))


if __name__ == "__main__":
    sys.exit(main())
