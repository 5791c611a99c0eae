"""The log of events from which a sample's whole genealogy can be rebuilt.

The kernels need only the number of a lineage's descendants, so they keep no tree. When one is
wanted they write a row (time, lineage, partner) for each event, with times in N generations before
the sample. A lineage is named by one of the sampled genomes that descend from it. In a coalescence
it joins its partner, whose name the ancestor keeps. A partner of MUTATION marks a deleterious
mutation that changed the lineage's fitness class.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

MUTATION = -1


class LoggedLocus(NamedTuple):
    """One simulated locus, with the events of its genealogy.

    Attributes:
        events: Shape (events, 3). The events of any one lineage are in order of time.
        neutral: The numbers of neutral sites with i = 1..n-1 derived copies. They are not in the
            log, and have yet to be placed on branches.
        passengers: The same for the deleterious sites that did not affect the genealogy.
        strong: The same for mutations so harmful that they stay at mutation-selection balance,
            which are drawn independently of the tree.
        strong_cost: N times the smallest selection coefficient of those strong mutations.
    """

    events: NDArray[np.float64]
    neutral: NDArray[np.int64]
    passengers: NDArray[np.int64]
    strong: NDArray[np.int64] | None = None
    strong_cost: float = 0.0


@njit(inline="always")
def log_event(events: NDArray, row: int, time: float, lineage: Any, partner: Any) -> int:
    """Write an event if there is room for it, and return the next row."""
    if row < len(events):
        events[row, 0], events[row, 1], events[row, 2] = time, lineage, partner
    return row + 1
