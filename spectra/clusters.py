"""Stretches in which the mutations of one branch cluster."""

import re
from typing import NamedTuple

CLUSTERS_FILE = "clusters.bed"


class MutationCluster(NamedTuple):
    """Mutations of one branch that lie closer together than chance allows.

    Attributes:
        chromosome, start, end: Where the first and the last of them lie, counted from 1.
        mutations: Their number.
        branch: The name of the node below the branch. It is empty without a tree.
        p_value: The chance of so tight a cluster on any branch, at most.
    """

    chromosome: str
    start: int
    end: int
    mutations: int
    branch: str
    p_value: float


def as_bed_name(name: str) -> str:
    """The name of a sequence or a branch, without what would split or hide a line of BED."""
    return re.sub(r"^#|[\s,;]", "_", name) or "."
