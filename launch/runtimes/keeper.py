"""The keeper: a process between the launcher and the fleet, which starts members and reports their deaths.

It is a new interpreter, so a user's script needs no `__main__` guard, and Ray's settings stay out of the user's
process. It outlives a launcher that is killed just long enough to end the fleet and to close the summary.
"""

import contextlib
import os
import shutil
import signal
import sys
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn, Protocol

from troughfleet.launch.folder import mark_abandoned
from troughfleet.launch.runtimes.keeper_line import Death
from troughfleet.protocols import wire
from troughfleet.protocols.errors import InputError

WATCH_S = 0.25
POLL_S = 0.02


class Crew(Protocol):
    ip: str  # at which the fleet reaches this machine
    cores: int  # of the whole cluster; 0 if it is this machine

    def open(self) -> None: ...
    def start(self, name: str, life: int, task: dict[str, Any]) -> None: ...
    def kill(self, name: str, life: int) -> None: ...
    def deaths(self) -> list[Death]: ...
    def close(self) -> None: ...


def main(line: Connection) -> None:
    order = wire.unpack(line.recv_bytes())
    crew = _crew(order, line)

    def leave(abandoned: bool) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        try:
            if abandoned:
                with contextlib.suppress(OSError):
                    mark_abandoned(Path(order["folder"]))
            crew.close()
        finally:
            if order["scratch"]:
                shutil.rmtree(order["scratch"], ignore_errors=True)
            os._exit(0)

    # By signals, because compiling the kernels or starting Ray can take a minute.
    signal.signal(signal.SIGTERM, lambda *_: leave(False))
    signal.signal(signal.SIGALRM, lambda *_: os.getppid() != order["launcher"] and leave(True))
    signal.setitimer(signal.ITIMER_REAL, WATCH_S, WATCH_S)
    try:
        _keep(crew, line)
    except (EOFError, ConnectionError):
        leave(True)


def _crew(order: dict[str, Any], line: Connection) -> Crew:
    if order["runtime"] == "ray":
        from troughfleet.launch.runtimes.actors import Actors

        return Actors(order)
    from troughfleet.launch.runtimes.forks import Forks

    return Forks(order, line.fileno())


def _keep(crew: Crew, line: Connection) -> None:
    try:
        crew.open()
        line.send_bytes(wire.pack({"kind": "ready", "ip": crew.ip, "cores": crew.cores}))
    except InputError as error:
        line.send_bytes(wire.pack({"kind": "refused", "reason": str(error)}))
    while True:
        if line.poll(POLL_S):
            request = wire.unpack(line.recv_bytes())
            for name, life, task in request["start"]:
                crew.start(name, life, task)
            for name, life in request["kill"]:
                crew.kill(name, life)
        if deaths := crew.deaths():
            line.send_bytes(wire.pack({"kind": "deaths", "deaths": deaths}))


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])))
