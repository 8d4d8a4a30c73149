"""Things that happen in a run and get a row in its `events` table."""

from typing import Any, SupportsInt, TypeAlias

Event: TypeAlias = dict[str, Any]
MODES = ("normal", "fallback", "offline")
NORMAL, FALLBACK, OFFLINE = range(3)


def event(kind: str, message: str, loop: SupportsInt = -1) -> Event:
    """`loop` is -1 where the event is about no single loop."""
    return {"kind": kind, "loop": int(loop), "message": message}
