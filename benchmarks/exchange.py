"""One bare ZeroMQ exchange: a small frame to each of many processes, and each one's answer."""

import os
import signal
import statistics
import sys
import time

import zmq

WAIT_MS = 120_000


def _echo(home: str) -> None:
    context = zmq.Context()
    inbox, link = context.socket(zmq.PULL), context.socket(zmq.PUSH)
    inbox.rcvtimeo = WAIT_MS
    link.connect(home)
    link.send(str(inbox.bind_to_random_port("tcp://127.0.0.1")).encode())
    while True:
        link.send(inbox.recv())


def exchange_s(processes: int) -> float:
    children, (readable, writable) = [], os.pipe()
    try:
        for _ in range(processes):  # before this process has any socket
            if not (pid := os.fork()):
                try:
                    _echo(f"tcp://127.0.0.1:{int(os.read(readable, 5))}")
                finally:
                    os._exit(0)
            children.append(pid)
        context = zmq.Context()
        context.set(zmq.MAX_SOCKETS, processes + 8)
        inbox, links, times = context.socket(zmq.PULL), [context.socket(zmq.PUSH) for _ in children], []
        inbox.rcvtimeo, inbox.backlog = WAIT_MS, 4096
        os.write(writable, b"%05d" % inbox.bind_to_random_port("tcp://127.0.0.1") * processes)
        for link in links:
            link.connect(f"tcp://127.0.0.1:{int(inbox.recv())}")
        for _ in range(max(30, 2000 // processes)):
            started = time.perf_counter()
            for link in links:
                link.send(bytes(200))
            for _ in links:
                inbox.recv()
            times.append(time.perf_counter() - started)
        context.destroy(0)
        return statistics.median(times)
    finally:
        for pid in children:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


if __name__ == "__main__":
    from troughfleet.launch.runtimes.capacity import raise_file_limit

    raise_file_limit()
    print(exchange_s(int(sys.argv[1])))
