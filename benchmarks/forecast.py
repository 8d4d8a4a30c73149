"""A model of a step's time, fitted and checked on one machine, and its forecast for many.

    step = plant + supervisor + hosts + frames + latency

The plant's and the supervisor's compute grow with the loops. A host's has a fixed part and one for each of its loops.
Every frame costs its sender and its receiver the same time, and each loop's data costs the plant and the supervisor
a little more. On one machine all of that shares the cores. On many, each host has a core of its own, while the plant
and the supervisor still handle a frame for each host in each exchange, one after the other.
"""

from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np
from harness import CORES, command, inline
from scipy.optimize import nnls

from troughfleet.launch.runtimes.inline_fleet import InlineFleet

HOUR = {"time.start": "11:00", "time.end": "11:30"}
FITTED = ((80, 1), (80, 4), (808, 2), (808, 8), (808, 32), (8080, 2), (8080, 16))  # loops and hosts
CHECKED = ((240, 3), (808, 1), (808, 16), (2400, 6), (2400, 24), (8080, 4), (16_000, 2))
NODES, CORES_OF_A_NODE, HOP_S = (2, 4, 8, 16, 32, 64), 2, 1e-4  # the last is assumed: a cluster's Ethernet


@dataclass(frozen=True)
class Counts:
    """Of a mean step."""

    loops: int
    hosts: int
    plant: float  # frames that it sends or takes
    supervisor: float
    busiest: float  # of the hosts
    frames: float  # in all
    exchanges: float


def count(loops: int, hosts: int) -> Counts:
    """Frames do not depend on the runtime, so they are counted inline."""
    ask, handled = InlineFleet.ask, dict[str, int]()

    def counting(fleet: InlineFleet, frames: dict[str, Any]) -> dict[str, Any]:
        answers = ask(fleet, frames)
        for name, answer in answers.items():
            peers = [peer for peer in answer.get("to", ()) if peer != name]
            for end in ("plant", name) * 2 + (name,) * len(peers) + tuple(peers) if answer["step"] >= 0 else ():
                handled[end] = handled.get(end, 0) + 1
        return answers

    with mock.patch.object(InlineFleet, "ask", counting), inline(_case(loops, hosts)) as done:
        steps, exchanges = len(done.field), done.field["exchanges"].mean()
    frames, plant, supervisor = sum(handled.values()) / 2, handled.pop("plant"), handled.pop("supervisor")
    return Counts(loops, hosts, *(one / steps for one in (plant, supervisor, max(handled.values()), frames)), exchanges)


def _case(loops: int, hosts: int) -> dict[str, Any]:
    return HOUR | {"field.loops": loops, "fleet.hosts": hosts}


def measure(loops: int, hosts: int) -> dict[str, float]:
    flags = [part for key, value in _case(loops, hosts).items() for part in ("--set", f"{key}={value}")]
    return command(*flags)["field"].filter(like="wall_s")[1:].mean().to_dict()


def _fit(rows: list[list[float]], times_s: list[float], scales_s: list[float]) -> np.ndarray:
    """For the least relative error, with no factor below zero."""
    return nnls(np.array(rows) / np.array(scales_s)[:, None], np.divide(times_s, scales_s))[0]


class Model:
    def __init__(self) -> None:
        sizes, self._compute = (80, 808, 8080), {}
        alone = []
        for loops in sizes:  # inline, where nothing takes the core away in the middle
            with inline(_case(loops, 1)) as done:
                alone.append(done.field[1:].mean(numeric_only=True))
        for role in ("plant", "supervisor", "agents"):
            times_s = [one[f"{role}_wall_s"] for one in alone]
            self._compute[role] = _fit([[1, loops] for loops in sizes], times_s, times_s)
        counts, steps_s = [count(*case) for case in FITTED], [measure(*case)["step_wall_s"] for case in FITTED]
        rest_s = [step_s - self._computing_s(one) for step_s, one in zip(steps_s, counts, strict=True)]
        self.end_s, self.loop_s, self.wake_s = _fit([self._messaging(one) for one in counts], rest_s, steps_s)

    def compute_s(self, role: str, loops: float) -> float:
        return float(self._compute[role] @ [1, loops])

    def _computing_s(self, one: Counts) -> float:
        hosts_s = self.compute_s("agents", one.loops / one.hosts) * one.hosts / min(one.hosts, CORES)
        return self.compute_s("plant", one.loops) + self.compute_s("supervisor", one.loops) + hosts_s

    def _messaging(self, one: Counts) -> list[float]:
        return [2 * one.frames / CORES, one.loops, one.exchanges + 2]

    def on_one_machine_s(self, one: Counts) -> float:
        return self._computing_s(one) + float(np.dot(self._messaging(one), [self.end_s, self.loop_s, self.wake_s]))

    def on_many_s(self, one: Counts) -> dict[str, float]:
        return {
            "plant": self.compute_s("plant", one.loops) + one.plant * self.end_s + one.loops * self.loop_s,
            "supervisor": self.compute_s("supervisor", one.loops) + one.supervisor * self.end_s,
            "busiest host": self.compute_s("agents", one.loops / one.hosts) + one.busiest * self.end_s,
            "latency": (one.exchanges + 2) * (self.wake_s + 2 * HOP_S),
        }
