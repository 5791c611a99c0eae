"""What stands for a user's simulator in a program that does not have its class."""

from dataclasses import dataclass
from typing import Any, NoReturn

from nsigma.simulators.interface import Simulator, described


@dataclass(frozen=True)
class Absent(Simulator):
    """It keeps the stored identity, so what was saved opens and reports. It cannot simulate."""

    stored: dict[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.stored["name"])
        object.__setattr__(self, "description", described(self.name))

    def identity(self) -> dict[str, Any]:
        return dict(self.stored)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            f"This needs the simulator {self.name!r}, which is not part of nsigma. Import or "
            "define its class first, in Python."
        )

    chunk_size = check = seconds = run = _refuse
