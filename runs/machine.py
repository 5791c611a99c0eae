"""The cores and memory that this process may use, which on a cluster is less than it can see."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

# Set by SLURM, Grid Engine, PBS and LSF.
_JOB_CORES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
_CGROUP = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def available_cores() -> int:
    """The least of the CPU affinity, the container's quota and the cluster job's allocation."""
    limits = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    limits += [cores for name in _JOB_CORES for cores in _numbers_in_variable(name)]
    for group in _control_groups("cpu"):
        quota = _numbers_in_file(group / "cpu.max") or (
            _numbers_in_file(group / "cpu.cfs_quota_us")
            + _numbers_in_file(group / "cpu.cfs_period_us")
        )
        # Without a quota, only the period is a positive number.
        if len(quota) == 2:
            limits.append(math.ceil(quota[0] / quota[1]))
    return min(limits)


def available_memory() -> int:
    """The usable bytes: the least of the machine's, the container's, the job's and `ulimit`."""
    limits = [psutil.virtual_memory().total]
    for group in _control_groups("memory"):
        limits += _numbers_in_file(group / "memory.max") + _numbers_in_file(
            group / "memory.limit_in_bytes"
        )
    limits += [megabytes << 20 for megabytes in _numbers_in_variable("SLURM_MEM_PER_NODE")]
    for cores in _numbers_in_variable("SLURM_CPUS_ON_NODE"):
        limits += [
            cores * megabytes << 20 for megabytes in _numbers_in_variable("SLURM_MEM_PER_CPU")
        ]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(limit for limit in limits if limit > 0))


def require_memory(size: float, what: str, way_out: str) -> None:
    """Raise ValueError if `size` bytes are more than 80% of the available memory.

    `what` names the work in the message, and `way_out` is a sentence of advice.
    """
    # Asking the system takes longer than a small simulation.
    if size > 2**26 and size > (usable := 0.8 * available_memory()):
        raise ValueError(
            f"{what} would need about {size / 2**30:,.1f} GB of memory, and this job can use "
            f"{usable / 2**30:,.1f} GB. {way_out}"
        )


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of the Linux cgroups (v1 or v2) that limit this process's CPU or memory."""
    for line in _read(_MEMBERSHIP).splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            yield from (_CGROUP / controllers / level for level in (group, *group.parents))


def _numbers_in_variable(name: str) -> list[int]:
    return _numbers(os.environ.get(name, ""))


def _numbers_in_file(path: Path) -> list[int]:
    return _numbers(_read(path))


def _numbers(text: str) -> list[int]:
    """The positive integers among the words of a text."""
    return [int(word) for word in text.split() if word.isdecimal() and int(word) > 0]


def _read(path: Path) -> str:
    """The file's text, or an empty one if it cannot be read."""
    try:
        return path.read_text()
    except OSError:
        return ""
