"""What `troughfleet reproduce` runs. Each module has a PAPER, whose cases change the scenario of the same name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from troughfleet.launch.report.charts import Figure
from troughfleet.launch.results import Run

PAPERS = ("clustering", "valves", "defocus", "mojave", "acurex")
Runs = Mapping[str, Run]  # the cases that were chosen and have completed


class Row(NamedTuple):
    case: str
    quantity: str
    unit: str
    paper: float | None  # None where the paper gives no figure
    measured: float

    def cells(self) -> tuple[str, ...]:
        return (*self[:3], "" if self.paper is None else f"{self.paper:.6g}", f"{self.measured:.6g}")


@dataclass(frozen=True)
class Paper:
    title: str
    notes: tuple[str, ...]  # what differs from the paper's conditions
    cases: Mapping[str, dict[str, Any]]
    compare: Callable[[Runs], Iterable[Row]]
    figures: Callable[[Runs], list[Figure]]
