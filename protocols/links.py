"""One process's ZeroMQ sockets: an inbox that every peer writes to, and a link to each peer that it writes to.

The inbox is a PULL socket and the links are PUSH sockets, which never drop silently: a full queue is an error that
is counted. A link queues until its peer is there, so processes may start in any order.
"""

import ipaddress
import time
from collections import Counter
from typing import Any

import zmq

from troughfleet.protocols import wire
from troughfleet.protocols.errors import FrameError, InputError
from troughfleet.protocols.keys import Keys
from troughfleet.protocols.roster import role_of
from troughfleet.protocols.wire import Frame

QUEUE_FRAMES = 1000  # lockstep keeps a few frames under way on a link
BACKLOG = 4096  # every host of a large fleet connects at the same moment
HEARTBEAT_MS, HEARTBEAT_TIMEOUT_MS = 10_000, 60_000
_DONTWAIT = int(zmq.DONTWAIT)
_ZAP = "inproc://zeromq.zap.01"


def frame_limit(loops: int) -> int:
    """Bytes that a frame may have: far above any that a field of this size needs."""
    return 4_000_000 + 40_000 * loops


def is_loopback(ip: str) -> bool:
    return ipaddress.ip_address(ip).is_loopback


class Endpoint:
    def __init__(self, name: str, keys: Keys, limit_bytes: int, ip: str = "127.0.0.1", port: int = 0) -> None:
        self.name = name
        self.dropped: Counter[str] = Counter()
        self._keys, self.limit_bytes = keys, limit_bytes
        self._encrypted = not is_loopback(ip)
        self._links: dict[str, zmq.Socket[bytes]] = {}
        self._used: set[str] = set()
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, min(self._context.get(zmq.SOCKET_LIMIT), 65_535) - 1)
        self._gate = self._socket(zmq.REP)
        self._gate.bind(_ZAP)
        self._inbox = self._socket(zmq.PULL)
        # A frame a little over the limit is read and counted. One far over it ends its link before it takes memory.
        self._inbox.set(zmq.MAXMSGSIZE, 4 * limit_bytes)
        self._inbox.set(zmq.BACKLOG, BACKLOG)
        self._inbox.set(zmq.ZAP_DOMAIN, b"troughfleet")
        if self._encrypted:
            self._inbox.set(zmq.CURVE_SERVER, 1)
            self._inbox.set(zmq.CURVE_SECRETKEY, keys.private.encode())
        else:
            self._inbox.set(zmq.PLAIN_SERVER, 1)
        try:
            self._inbox.bind(f"tcp://{ip}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"Cannot listen on {ip}:{port}: {error}. Choose another address or port.") from None
        self.address = self._inbox.get_string(zmq.LAST_ENDPOINT)
        self._poller = zmq.Poller()
        self._poller.register(self._inbox, zmq.POLLIN)
        self._poller.register(self._gate, zmq.POLLIN)

    def send(self, role: str, address: str, frame: Frame) -> None:
        """Queue a frame for the process of this role at this address. It never blocks."""
        self.send_encoded(role, address, wire.encode(self.name, frame))

    def send_encoded(self, role: str, address: str, data: bytes) -> None:
        try:
            link = self._links.get(address) or self._open(role, address)
            self._used.add(address)
            link.send(data, _DONTWAIT)
        except zmq.Again:
            self.dropped["a peer's queue was full"] += 1

    def receive(self, deadline: float) -> Frame | None:
        """The next sound frame, or None once `time.monotonic()` has passed the deadline."""
        while True:
            left_s = deadline - time.monotonic()
            ready = dict(self._poller.poll(max(0, min(int(left_s * 1000) + 1, 500)) if left_s > 0 else 0))
            if self._gate in ready:
                self._guard()
            if self._inbox in ready:
                try:
                    return self._read()
                except FrameError as error:
                    self.drop(error)
            if left_s <= 0:
                return None

    def drop(self, error: FrameError) -> None:
        self.dropped[str(error).partition(":")[0]] += 1

    def take_dropped(self) -> dict[str, int]:
        dropped, self.dropped = dict(self.dropped), Counter()
        return dropped

    def close_link(self, address: str, linger_ms: int = 0) -> None:
        if link := self._links.pop(address, None):
            link.close(linger_ms)

    def close_idle_links(self) -> None:
        """Close the links that carried nothing since the last call."""
        for address in self._links.keys() - self._used:
            self.close_link(address)
        self._used.clear()

    def close(self, linger_ms: int = 0) -> None:
        self._context.destroy(linger_ms)

    def __enter__(self) -> "Endpoint":
        return self

    def __exit__(self, *_: Any) -> None:
        self.close(linger_ms=1000)

    def _socket(self, type_: int) -> zmq.Socket[bytes]:
        socket = self._context.socket(type_)
        socket.set(zmq.LINGER, 0)
        socket.set_hwm(QUEUE_FRAMES)
        return socket

    def _open(self, role: str, address: str) -> zmq.Socket[bytes]:
        link = self._socket(zmq.PUSH)
        link.set(zmq.HEARTBEAT_IVL, HEARTBEAT_MS)
        link.set(zmq.HEARTBEAT_TIMEOUT, HEARTBEAT_TIMEOUT_MS)
        link.set(zmq.CONNECT_TIMEOUT, 3000)  # or a link that was cut waits out the system's own, ever longer, retries
        if self._encrypted:
            link.set(zmq.CURVE_SERVERKEY, self._keys.public[role].encode())
            link.set(zmq.CURVE_PUBLICKEY, self._keys.public[self._keys.role].encode())
            link.set(zmq.CURVE_SECRETKEY, self._keys.private.encode())
        else:
            link.set(zmq.PLAIN_USERNAME, self._keys.role.encode())
            link.set(zmq.PLAIN_PASSWORD, self._keys.secret.encode())
        link.connect(address)
        self._links[address] = link
        return link

    def _guard(self) -> None:
        """Answer ZeroMQ's question whether to let a new peer in (ZAP, RFC 27)."""
        version, request, _domain, _address, _identity, mechanism, *credentials = self._gate.recv_multipart()
        role = self._keys.admit(mechanism, credentials)
        if role is None:
            self.dropped["a peer without the run's keys"] += 1
        self._gate.send_multipart([version, request, b"200" if role else b"400", b"", (role or "").encode(), b""])

    def _read(self) -> Frame:
        message = self._inbox.recv(copy=False)
        if len(message) > self.limit_bytes:
            raise FrameError("an oversized frame")
        frame = wire.decode(message.buffer)
        if role_of(frame["sender"]) != message.get("User-Id"):
            raise FrameError("a sender with another role's key")
        return frame
