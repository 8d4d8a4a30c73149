"""The whole fleet in this process, with no sockets: for tests and debuggers."""

import os
import socket
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from troughfleet.launch.brief import Brief
from troughfleet.launch.progress import Progress
from troughfleet.launch.recorder import Recorder
from troughfleet.launch.runtimes.interrupts import Interrupts
from troughfleet.protocols.events import Event
from troughfleet.protocols.messages import Batch
from troughfleet.protocols.roster import Member, Roster
from troughfleet.protocols.wire import Frame

if TYPE_CHECKING:
    from troughfleet.agents.host import Host


class InlineFleet:
    def __init__(
        self, hosts: Sequence["Host"], loops: int, publish: Callable[[dict[str, Any]], None], speed: float | None = None
    ) -> None:
        self.roster = Roster((host.member for host in hosts), loops)
        self._hosts = {host.member.name: host for host in hosts}
        self._publish, self._speed, self._tick_ends = publish, speed, 0.0
        self._mail: dict[str, list[Batch]] = {}

    def muster(self, tick_s: float | None) -> None:
        if self._speed and tick_s:
            time.sleep(max(self._tick_ends - time.monotonic(), 0.0))
            self._tick_ends = time.monotonic() + tick_s / self._speed

    def ask(self, frames: dict[str, Frame]) -> dict[str, Frame]:
        mail, self._mail, answers = self._mail, {}, {}
        for name, frame in frames.items():
            outgoing, answers[name] = self._hosts[name].handle(frame, mail.get(name, []), self.roster)
            for receiver, batches in outgoing.items():
                self._mail.setdefault(receiver, []).extend(batches)
        return answers

    def take_events(self) -> list[Event]:
        return []

    def publish(self, record: dict[str, Any]) -> None:
        self._publish(record)


def run(brief: Brief, recorder: Recorder, progress: Progress, interrupts: Interrupts) -> None:
    def publish(record: dict[str, Any]) -> None:
        with interrupts.at_once(False):
            recorder.add(record)
        progress.show(recorder.steps)
        interrupts.check()

    roles = ["plant", *dict.fromkeys(member.role for member in brief.members())]
    loops = brief.scenario.field.loops
    recorder.list_processes([Member(role, 0, loops, node=socket.gethostname(), pid=os.getpid()) for role in roles])
    with interrupts.at_once():
        from troughfleet.launch.assembly import make_host, make_world
        from troughfleet.plantsim.plant import Plant

        hosts = [make_host(brief, member) for member in brief.members()]
        Plant(make_world(brief), InlineFleet(hosts, loops, publish, brief.scenario.fleet.speed)).run()
