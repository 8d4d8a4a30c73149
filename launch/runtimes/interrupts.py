"""Ctrl-C and its kin, held back until a moment at which the run folder is whole."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    def __init__(self) -> None:
        self.cause = ""
        self._at_once = False
        self._before: dict[signal.Signals, Any] = {}

    def check(self) -> None:
        if self.cause:
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self, wanted: bool = True) -> Iterator[None]:
        """For work that may take long and writes nothing."""
        before, self._at_once = self._at_once, wanted
        try:
            self.check() if wanted else None
            yield
        finally:
            self._at_once = before

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                    self._before[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: Any) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: Any) -> None:
        self.cause = signal.Signals(number).name
        if self._at_once:
            raise KeyboardInterrupt
