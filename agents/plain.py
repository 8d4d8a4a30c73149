"""A controller written as a plain class for one loop, and the adapter that runs a list of them as a batch."""

import sys
import traceback
import types
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from troughfleet.agents.interface import Decision, Observation, Setup
from troughfleet.plantsim.loop_settings import LoopSettings
from troughfleet.protocols import wire
from troughfleet.protocols.arrays import Columns
from troughfleet.protocols.errors import InputError, RunError
from troughfleet.protocols.messages import Batch, Inbox, Kind


@dataclass(frozen=True)
class Loop:
    """What an agent's class is given when it is made."""

    number: int
    loops: int  # in the field
    neighbours: tuple[int, ...]
    nameplate: LoopSettings
    flow_limit_m3_s: float
    period_s: float
    seed: int


@dataclass(frozen=True)
class Reading:
    """What an agent knows in one round of a step."""

    time_s: float
    round: int
    measured: Mapping[str, float]  # of its loop: t_out_c, dni_w_m2, focus, flow_m3_s
    field: Mapping[str, Any]  # t_in_c, t_ambient_c, t_ref_c and the rest of the field's state
    dni_ahead_w_m2: Sequence[float] = ()  # the forecast for the middle of this step, of the next, and so on


@dataclass(frozen=True)
class Message:
    kind: str
    peer: int  # the receiver of a message that is sent, and the sender of one that is received
    values: Mapping[str, Any] = field(default_factory=dict)
    stale: bool = False  # it is from an earlier step or round: late, or a repeat


@dataclass(frozen=True)
class Action:
    flow_m3_s: float | None = None  # None keeps the last command
    messages: Sequence[Message] = ()
    again: bool = False  # step me in the next round, with or without mail
    defocus_deg: Sequence[float] | None = None  # each collector's angle off the sun; None keeps the last command


def load_class(source: str, path: str, name: str) -> type:
    module = sys.modules["troughfleet_controller"] = types.ModuleType("troughfleet_controller")
    module.__file__ = path
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except Exception as error:
        raise InputError(f"{path} cannot be loaded:\n{_users_traceback(error)}") from None
    found = getattr(module, name, None)
    if not (isinstance(found, type) and callable(getattr(found, "step", None))):
        raise InputError(f"{path} has no class {name} with a method step. Give the controller as FILE.py:Class.")
    return found


class PlainAgents:
    def __init__(self, agent_class: type, setup: Setup, neighbours: Iterable[Sequence[int]]) -> None:
        self.period_s, self._loops = setup.period_s, setup.addresses.tolist()
        self.kinds: tuple[Kind, ...] = tuple(getattr(agent_class, "kinds", ()))
        self._by_name = {kind.name: kind for kind in self.kinds}
        self._agents = []
        for loop, near in zip(self._loops, neighbours, strict=True):
            known = Loop(
                loop, setup.loops, tuple(near), setup.nameplate, setup.flow_limit_m3_s, self.period_s, setup.seed
            )
            try:
                self._agents.append(agent_class(known))
            except Exception as error:
                raise RunError(f"The agent of loop {loop} could not be made:\n{_users_traceback(error)}") from None
        self._flows = np.zeros(len(self._loops))
        self._angles = np.zeros((setup.nameplate.collectors, len(self._loops)))
        self._again: set[int] = set()

    def step(self, seen: Observation, inbox: Inbox) -> Decision:
        if seen.stage != "day":
            return Decision()
        if seen.phase == "close":
            angles = {f"defocus_{number}_deg": row.copy() for number, row in enumerate(self._angles, 1)}
            return Decision(command={"flow_m3_s": self._flows.copy()} | angles)
        mail = self._open(inbox)
        if seen.phase == "start":
            self._flows[:], self._again = seen.measured["flow_m3_s"], set(range(len(self._loops)))
        rows, self._again, batches = sorted(self._again | mail.keys()), set(), []
        ahead = seen.profiles["dni_ahead_w_m2"].mean(axis=1).T.tolist() if rows and seen.profiles else None
        for row in rows:
            measured = {name: float(column[row]) for name, column in seen.measured.items()}
            try:
                action = self._agents[row].step(
                    Reading(seen.time_s, seen.round, measured, seen.field, ahead[row] if ahead else ()),
                    mail.get(row, []),
                )
                batches += self._take(row, action or Action())
            except Exception as error:
                where = f"loop {self._loops[row]} failed at {seen.time_s:g} s"
                raise RunError(f"The agent of {where}:\n{_users_traceback(error)}") from None
        return Decision(batches, again=bool(self._again))

    def save(self) -> Columns:
        """Only what the class offers through `save`: a plain object's attributes cannot be sent safely."""
        states = [agent.save() if hasattr(agent, "save") else None for agent in self._agents]
        return {"states": wire.pack(states), "angles": self._angles.copy()}  # type: ignore[dict-item]

    def restore(self, saved: Columns) -> None:
        self._angles[:] = saved["angles"]
        for agent, state in zip(self._agents, wire.unpack(saved["states"]), strict=True):  # type: ignore[arg-type]
            if hasattr(agent, "restore"):
                agent.restore(state)

    def _take(self, row: int, action: Action) -> list[Batch]:
        if not isinstance(action, Action):
            raise TypeError(f"step gave a {type(action).__name__}; it must give an Action")
        if action.flow_m3_s is not None:
            self._flows[row] = action.flow_m3_s
        if action.defocus_deg is not None:
            self._angles[:, row] = action.defocus_deg
        if action.again:
            self._again.add(row)
        batches = []
        for message in action.messages:
            if message.kind not in self._by_name:
                raise ValueError(f"{message.kind!r} is not among the class's kinds")
            batches.append(self._by_name[message.kind].batch(self._loops[row], message.peer, **message.values))
        return batches

    def _open(self, inbox: Inbox) -> dict[int, list[Message]]:
        mail: dict[int, list[Message]] = {}
        for stale, batches in ((True, inbox.strays), (False, [inbox.fresh(kind) for kind in self.kinds])):
            for batch in batches:
                if batch and batch.kind.name in self._by_name:
                    for sender, receiver, values in zip(batch.sender, batch.receiver, batch.values, strict=True):
                        named = {name: values[place] for name, place in batch.kind.columns.items()}
                        message = Message(batch.kind.name, int(sender), named, stale)
                        mail.setdefault(int(receiver) - self._loops[0], []).append(message)
        return mail


def _users_traceback(error: BaseException) -> str:
    """Without the frame of ours that called the user's code."""
    below = error.__traceback__.tb_next if error.__traceback__ else None
    return "".join(traceback.format_exception(type(error), error, below)).rstrip()
