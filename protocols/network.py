"""The studied network, as one host sees it."""

from collections import Counter

import numpy as np

from troughfleet.protocols.arrays import Indices
from troughfleet.protocols.messages import Batch, Inbox, merge


class Network:
    """An ideal network: every message arrives, at once."""

    def __init__(self, addresses: Indices) -> None:
        self.clock_s = np.zeros(len(addresses))
        self.totals: Counter[str] = Counter()

    def begin(self, step: int, time_s: float, period_s: float) -> Inbox:
        self.clock_s[:] = 0
        return Inbox()

    def send(self, batches: list[Batch]) -> list[Batch]:
        for batch in batches:
            self.totals.update(messages=len(batch), bytes=len(batch) * batch.kind.bytes)
        return batches

    def deliver(self, batches: list[Batch]) -> Inbox:
        return Inbox(merge(batches))

    def take_link_loads(self) -> Indices:
        return np.zeros((0, 4), np.int64)
