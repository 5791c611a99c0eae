"""The structured coalescent, compiled.

Going back in time a lineage only ever loses mutations, so a fitness class is influenced by the one
above it and by nothing else. The kernel therefore simulates one class at a time, from the most
loaded down, and hands the lineages that leave, already in order of time, to the next. No event has
to choose among classes, and each takes constant time.

A lineage is one integer. Its low 32 bits count the sampled genomes that descend from it, and its
high bits name one of them, for the log of `events`.

Class k holds the genomes with k deleterious mutations. Ns, NUd and NUn are N times the selection
coefficient and the deleterious and neutral mutation rates. Times are in units of N generations.
`first` is the number of the first replicate, which with `seed` picks its random stream, and `work`
is the tuple of `_scratch_arrays`.
"""

import math

import numpy as np
from numba import njit, uint64
from numpy.typing import NDArray

from nsigma.models.compiling import OPTIONS, UNWRAPPED
from nsigma.simulators.events import MUTATION, LoggedLocus, log_event
from nsigma.simulators.streams import bits, exponential, poisson, stream, uniform

# Every first run waits for the compiler. So arrays are made in Python, since each kind of
# allocation would be compiled too.
_compiled = njit(cache=True, fastmath={"contract"}, **OPTIONS)
_inner = njit(fastmath={"contract"}, **UNWRAPPED)


def simulate_loci(
    Ns: NDArray, NUd: NDArray, NUn: NDArray, passengers: NDArray, n: int, seed: int, first: int
) -> tuple[NDArray, NDArray]:
    """Simulate a locus for each row. Return the neutral and the selected spectra, each (rows, n-1).

    `passengers` is the rate of deleterious mutations that do not change the fitness class.
    """
    neutral, selected = np.zeros((2, len(Ns), n - 1), np.int64)
    rates = Ns, NUd, NUn, passengers
    _fill_loci(rates, seed, first, _scratch_arrays(Ns, NUd, n), neutral, selected)
    return neutral, selected


def log_locus(rates: tuple, n: int, seed: int, replicate: int) -> LoggedLocus:
    """Simulate one locus as `simulate_loci` does, and record the events of its genealogy.

    `rates` holds Ns, NUd, NUn and `passengers`, each as an array of one value.
    """
    events = 8 * n
    while True:
        neutral, selected = np.zeros((2, 1, n - 1), np.int64)
        work = _scratch_arrays(rates[0], rates[1], n, room := events)
        _fill_loci(rates, seed, replicate, work, neutral, selected)
        changes, log = work[1], work[-1]
        # If the log was too short, the same random stream is run again.
        if (events := n - 1 + changes.sum()) <= room:
            return LoggedLocus(log[:events], neutral[0], selected[0] - changes[1:n])


def sum_genealogies(
    Ns: float, NUd: float, n: int, seed: int, first: int, replicates: int
) -> tuple[NDArray, NDArray]:
    """Sum over many genealogies of one population, by number of descendants i = 1..n-1.

    Returns:
        The total branch length, and the number of mutations that changed a lineage's class.
    """
    work = _scratch_arrays(np.array([Ns]), np.array([NUd]), n)
    _add_genealogies(Ns, NUd, seed, first, replicates, work)
    length, changes = work[:2]
    return np.maximum(length[1:n], 0), changes[1:n]


def _scratch_arrays(Ns: NDArray, NUd: NDArray, n: int, events: int = 0) -> tuple:
    """Allocate the kernel's working arrays, with room to log this many `events`.

    The number of mutations in a genome is Poisson with the mean NUd / Ns, and there is room for the
    classes up to ten standard deviations above that.
    """
    lam = np.max(NUd[NUd > 0] / Ns[NUd > 0], initial=0.0)
    classes = int(lam + 10 * math.sqrt(lam) + 20)
    return (
        np.zeros(n + 1),  # the result: branch length, by number of descendants
        np.zeros(n + 1, np.int64),  # and class-changing mutations, likewise
        np.empty(classes),  # class frequencies
        np.empty(classes, np.int64),  # genomes sampled in each class
        np.empty(n),  # uniform draws
        np.empty(n + 1, np.uint64),  # lineages in the current class
        np.empty((2, n + 1)),  # times of arrivals from the class above, and of departures
        np.empty((2, n + 1), np.uint64),  # the lineages that arrive and depart
        np.empty((events, 3)),  # the log of events
    )


@_compiled
def _fill_loci(
    rates: tuple, seed: int, first: int, work: tuple, neutral: NDArray, selected: NDArray
) -> None:
    """Simulate a genealogy for each row, and put Poisson numbers of sites on its branches."""
    Ns, NUd, NUn, passengers = rates
    length, changes = work[0], work[1]
    for row in range(len(Ns)):
        for i in range(len(length)):
            length[i], changes[i] = 0, 0
        state = _genealogy(stream(seed, first + row), Ns[row], NUd[row], work)
        for i in range(1, len(length) - 1):
            if length[i] != 0:
                state, neutral[row, i - 1] = poisson(state, NUn[row] * length[i])
                state, selected[row, i - 1] = poisson(state, passengers[row] * length[i])
            selected[row, i - 1] += changes[i]


@_compiled
def _add_genealogies(Ns: float, NUd: float, seed: int, first: int, count: int, work: tuple) -> None:
    """Add many genealogies of one population to the results in `work`."""
    for row in range(count):
        _genealogy(stream(seed, first + row), Ns, NUd, work)


@_inner
def _sample_classes(
    state: np.uint64, lam: float, draws: NDArray, h: NDArray, sampled: NDArray
) -> tuple[np.uint64, int]:
    """Draw a class for each sampled genome, from the frequencies h_k = Poisson(k; lam).

    It fills `h` with those frequencies and `sampled` with the number of genomes in each class, and
    returns the generator's state and the highest class that has a genome.
    """
    for i in range(len(draws)):
        state, draws[i] = uniform(state)
    k, assigned, cumulative, frequency = 0, 0, 0.0, math.exp(-lam)
    while True:
        h[k] = frequency if frequency > 1e-280 else 1e-280
        cumulative += frequency
        # Counting is branch-free and vectorises; a search for each genome would not.
        below = 0
        for i in range(len(draws)):
            below += draws[i] < cumulative
        if k > lam and frequency < 1e-17:
            below = len(draws)
        sampled[k], assigned = below - assigned, below
        if assigned == len(draws):
            return state, k
        k += 1
        if frequency > 1e-280:
            frequency *= lam / k
        else:
            frequency = math.exp(k * math.log(lam) - lam - math.lgamma(k + 1))


@_inner
def _genealogy(state: np.uint64, Ns: float, NUd: float, work: tuple) -> np.uint64:
    """Add one genealogy's branch lengths and class-changing mutations, indexed by descendants."""
    length, changes, h, sampled, draws, members, times, lineages, log = work
    state, top = _sample_classes(state, NUd / Ns if NUd > 0 else 0.0, draws, h, sampled)
    # Unsigned indices spare numba its checks for negative ones.
    zero, one, high, low = uint64(0), uint64(1), uint64(32), uint64(0xFFFFFFFF)
    genome, logged = zero, 0
    times[top & 1, 0] = np.inf
    for k in range(top, -1, -1):
        source, sink = uint64(k & 1), uint64(1 - (k & 1))
        arrived = departed = zero
        present = uint64(sampled[k])
        for i in range(present):
            members[i] = genome << high | one
            genome += one
        # Backward in time, in units of N generations, a lineage in class k loses a mutation at the
        # rate NUd h_{k-1} / h_k = Ns k, and each pair coalesces at the rate 1 / h_k. So each of m
        # lineages has an event at the rate Ns k + (m - 1) / (2 h_k).
        mutation, half_pair = Ns * k, 0.5 / h[k]
        t, m = 0.0, float(sampled[k])
        state, hazard = exponential(state)
        while True:
            lineage_rate = mutation + half_pair * (m - 1)
            rate = m * lineage_rate
            arrival = times[source, arrived]
            until_arrival = (arrival - t) * rate
            # The next event comes when the integrated rate reaches `hazard`, an Exp(1) draw. If a
            # lineage arrives from the class above before then, the rate changes and the rest of the
            # hazard carries over.
            if not hazard < until_arrival:
                if arrival == np.inf:
                    break
                members[present] = lineages[source, arrived]
                present += one
                arrived += one
                t, m, hazard = arrival, m + 1, hazard - until_arrival
                continue
            t += hazard / rate
            state, hazard = exponential(state)
            # One draw picks the lineage (high bits), then the event and its partner (low bits).
            state, z = bits(state)
            chosen = ((z >> high) * present) >> high
            lineage = members[chosen]
            size, name = lineage & low, np.int64(lineage >> high)
            present -= one
            m -= 1
            members[chosen] = members[present]
            excess = float(np.int64(z & low)) * 2.0**-32 * lineage_rate - mutation
            if excess < 0:
                # The lineage loses a mutation, which all its descendants carry, and moves down.
                changes[size] += 1
                times[sink, departed], lineages[sink, departed] = t, lineage
                departed += one
                logged = log_event(log, logged, t, name, MUTATION)
            else:
                partner = uint64(np.int64(excess * (2 * h[k])))
                other, others_name = members[partner] & low, np.int64(members[partner] >> high)
                members[partner] += size
                logged = log_event(log, logged, t, name, others_name)
                # A branch's length is the time it ends less the time it began.
                length[size] += t
                length[other] += t
                length[size + other] -= t
        times[sink, departed] = np.inf
    return state
