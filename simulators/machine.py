"""The cores and memory that this process may use, which on a cluster is less than it can see."""

import math
import os
from pathlib import Path

import psutil

# Set by SLURM, Grid Engine, PBS and LSF.
_JOB_CORES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
_CGROUP = Path("/sys/fs/cgroup")


def available_cores() -> int:
    """The least of the CPU affinity, the container's quota and the cluster job's allocation."""
    limits = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    limits += [cores for name in _JOB_CORES for cores in _numbers(os.environ.get(name, ""))]
    quota = _numbers(_read(_CGROUP / "cpu.max"))
    if len(quota) == 2:
        limits.append(math.ceil(quota[0] / quota[1]))
    return min(limits)


def available_memory() -> int:
    """Bytes: the least of the machine's memory, the container's limit and the job's."""
    limits = [psutil.virtual_memory().total, *_numbers(_read(_CGROUP / "memory.max"))]
    limits += [megabytes << 20 for megabytes in _numbers(os.environ.get("SLURM_MEM_PER_NODE", ""))]
    return int(min(limits))


def require_memory(size: float, what: str, way_out: str) -> None:
    """Refuse, before it starts, work that needs more bytes than there are."""
    available = available_memory()
    if size > 0.8 * available:
        raise ValueError(
            f"{what} would need about {size / 2**30:,.1f} GB of memory, and there is "
            f"{available / 2**30:,.1f} GB in all. {way_out}"
        )


def _numbers(text: str) -> list[int]:
    return [int(word) for word in text.split() if word.isdecimal() and int(word) > 0]


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
