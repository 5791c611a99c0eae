"""Where the weights of the shipped networks are kept."""

import hashlib
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent


def weights_file(name: str, folder: Path = FOLDER) -> Path:
    """The file of the network with this name."""
    return folder / f"{name}.npz"


@cache
def checksum_of_all() -> str:
    """A hash that changes whenever any shipped network does."""
    content = b"".join(path.read_bytes() for path in sorted(FOLDER.glob("*.npz")))
    return hashlib.sha256(content).hexdigest()[:12]
