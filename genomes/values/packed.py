"""Rows of calls that are held in memory, so that a file need be parsed only once."""

import zlib

import numpy as np
from numpy.typing import DTypeLike, NDArray


class PackedRows:
    """A list of arrays, which compresses them all once they take more than `most_bytes`.

    Genomes of one species are much alike. So with a `baseline` that is like the rows, only their
    differences from it are compressed. Those are nearly all zeros, and pack a hundredfold.
    """

    def __init__(self, dtype: DTypeLike, most_bytes: int, baseline: NDArray | None = None) -> None:
        self._dtype, self._bytes_left, self._baseline = dtype, most_bytes, baseline
        self._rows: list[bytes] = []
        self._is_packed = False

    def append(self, row: NDArray) -> None:
        self._bytes_left -= row.nbytes
        if self._bytes_left < 0 and not self._is_packed:
            for k in range(len(self)):
                self._rows[k] = self._packed(self[k])
            self._is_packed = True
        self._rows.append(self._packed(row) if self._is_packed else row.tobytes())

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> NDArray:
        if not self._is_packed:
            return np.frombuffer(self._rows[index], self._dtype)
        return self._xor_baseline(np.frombuffer(zlib.decompress(self._rows[index]), self._dtype))

    def _packed(self, row: NDArray) -> bytes:
        return zlib.compress(self._xor_baseline(row).tobytes(), 1)

    def _xor_baseline(self, row: NDArray) -> NDArray:
        """XOR a row with the baseline, so that equal calls become 0. It is its own inverse."""
        return row if self._baseline is None else row ^ self._baseline
