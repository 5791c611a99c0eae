"""What has been read of a file, kept for the next of its populations."""

import threading
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from typing import Any, TypeVar

Value = TypeVar("Value")


class Opened(ExitStack):
    """Readers take turns with its `lock`. What they enter into it stays open until it is left."""

    def __init__(self) -> None:
        super().__init__()
        self.lock = threading.Lock()
        self._made: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """What `make` gave the first time. A damaged file is not read again either."""
        if key not in self._made:
            try:
                self._made[key] = make()
            except ValueError as error:
                self._made[key] = ValueError(str(error))
        if isinstance(found := self._made[key], ValueError):
            raise ValueError(str(found))
        return found
