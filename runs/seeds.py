"""One user's seed, many independent streams."""

import hashlib
import secrets

import numpy as np

from nsigma.runs.workspace import checked_count


class FreshSeed(int):
    """A random seed that stands in for None. No later run can repeat it, so nothing is cached."""


def checked_seed(seed: int | None) -> int:
    """Return the seed, or a fresh one in place of None."""
    return FreshSeed(secrets.randbits(32)) if seed is None else checked_count("seed", seed, least=0)


def derive_seed(seed: int, *purpose: str | int) -> int:
    """A 63-bit seed, hashed from the user's seed and labels such as ("observation", 3).

    Different labels give independent seeds.
    """
    digest = hashlib.sha256("/".join(map(str, (seed, *purpose))).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def generator(seed: int, *purpose: str | int) -> np.random.Generator:
    """A random generator, seeded by `derive_seed` with these labels."""
    return np.random.default_rng(derive_seed(seed, *purpose))
