"""The roles as Ray actors. Ray places and watches them; their traffic stays on ZeroMQ."""

import contextlib
import os
import secrets
import socket
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from troughfleet.launch.runtimes.keeper_line import ONE_THREAD, Death
from troughfleet.protocols import wire
from troughfleet.protocols.checks import release
from troughfleet.protocols.errors import InputError
from troughfleet.protocols.roster import PLANT

NODE_CHECK_S = 120.0
STORE_BYTES = 80_000_000  # about the least that Ray allows; the fleet puts nothing there
SHUNNED_S = 60.0  # Ray takes this long at most to notice that a node is dead


@dataclass
class _Actor:
    handle: Any
    playing: Any  # a reference that is ready when the role ends
    node: str
    killed: bool = False


class Actors:
    def __init__(self, scratch: Path) -> None:
        self._address, self._scratch = "", scratch
        self.ip, self.cores = "", 0
        self._ray: Any = None
        self._nodes: dict[str, float] = {}  # cores of each node that has this release
        self._actors: dict[tuple[str, int], _Actor] = {}
        self._shunned: dict[str, float] = {}

    def warm_up(self) -> None:
        os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_UV_RUN_RUNTIME_ENV="0")

    def open(self, order: dict[str, Any]) -> None:
        self._address = order["address"] or ""
        ray = self._ray = self._join() if self._address else self._start_own()
        self.ip, self._own_node = ray.util.get_node_ip_address(), ray.get_runtime_context().get_node_id()
        nodes = [node for node in ray.nodes() if node["Alive"]]
        self._nodes = {node["NodeID"]: node["Resources"].get("CPU", 0.0) for node in nodes}
        # A head without cores takes the plant alone.
        self._check([node for node in nodes if self._nodes[node["NodeID"]] or node["NodeID"] == self._own_node])
        self.cores = max(int(sum(self._nodes.values())), 1) if self._address else 0
        self._role = ray.remote(num_cpus=0, max_restarts=0)(_Role)

    def start(self, name: str, life: int, task: dict[str, Any]) -> None:
        node = self._own_node if name == PLANT else self._least_loaded(name)
        handle = self._role.options(scheduling_strategy=self._on(node)).remote()
        self._actors[name, life] = _Actor(handle, handle.play.remote(wire.pack(task)), node)

    def kill(self, name: str, life: int) -> None:
        if actor := self._actors.get((name, life)):
            actor.killed = True

    def deaths(self) -> list[Death]:
        playing = [actor.playing for actor in self._actors.values()]
        ended = set(self._ray.wait(playing, num_returns=len(playing), timeout=0)[0]) if playing else set()
        deaths = []
        for key, actor in list(self._actors.items()):
            if actor.killed or actor.playing in ended:
                self._shunned[actor.node] = time.monotonic() + SHUNNED_S
                deaths.append((*key, "was ended" if actor.killed else self._how(actor)))
                self._ray.kill(self._actors.pop(key).handle)
        return deaths

    def close(self) -> None:
        own = psutil.Process().children(recursive=True)
        if self._address and self._ray and self._ray.is_initialized():
            for actor in self._actors.values():
                self._ray.kill(actor.handle)
            self._ray.shutdown()
        for process in own:  # a Ray of our own holds nothing that a gentle end would save
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(own, 1)

    def _start_own(self) -> Any:
        """A Ray that contacts only loopback. With that file in its home, it does not ask which cloud it is on."""
        (self._scratch / "ray_bootstrap_config.yaml").write_text("{}")
        home = Path.home()
        os.environ.setdefault("XDG_CACHE_HOME", str(home / ".cache"))
        os.environ.setdefault("PYTHONUSERBASE", str(home / ".local"))
        os.environ.update(HOME=str(self._scratch), RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
        os.environ.update(RAY_USAGE_STATS_REPORT_URL="http://127.0.0.1:9/", TMPDIR=str(self._scratch))
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
        import ray

        ray.init(
            "local", include_dashboard=False, object_store_memory=STORE_BYTES, logging_level="error",
            _temp_dir=str(self._scratch),
        )  # fmt: skip
        return ray

    def _join(self) -> Any:
        host, _, port = self._address.partition(":")
        try:
            if port:  # Ray itself would keep trying for many minutes
                socket.create_connection((host, int(port)), 10).close()
            import ray

            ray.init(self._address, logging_level="error")
        except Exception as error:
            raise InputError(
                f"fleet.address: the Ray cluster at {self._address} cannot be joined: {error}\n"
                "Launch from a node of the cluster, with its RAY_AUTH_TOKEN if it has one."
            ) from None
        return ray

    def _check(self, nodes: list[dict[str, Any]]) -> None:
        def installed() -> str | None:  # travels by value, so it runs where the package is missing
            import importlib.metadata
            import importlib.util

            try:
                found = importlib.util.find_spec("troughfleet.launch")
                return importlib.metadata.version("troughfleet") if found else None
            except ImportError:
                return None

        probe, deadline, faults = (
            self._ray.remote(num_cpus=0, max_retries=0)(installed),
            time.monotonic() + NODE_CHECK_S,
            [],
        )
        answers = [probe.options(scheduling_strategy=self._on(node["NodeID"])).remote() for node in nodes]
        for node, answer in zip(nodes, answers, strict=True):
            name = f"The node {node['NodeManagerHostname']} ({node['NodeManagerAddress']})"
            try:
                found = self._ray.get(answer, timeout=max(deadline - time.monotonic(), 0.1))
            except self._ray.exceptions.RayError as error:
                faults.append(f"{name} runs no task: {str(error).splitlines()[0]}")
                continue
            if found != release():
                faults.append(
                    f"{name} has {f'troughfleet {found}' if found else 'no troughfleet'}. Install {release()} there."
                )
        if faults:
            raise InputError("\n".join(faults))
        load = self._ray.remote(num_cpus=0, max_retries=0)(_load_kernels)
        self._ray.get([load.options(scheduling_strategy=self._on(node["NodeID"])).remote() for node in nodes])

    def _least_loaded(self, name: str) -> str:
        """Hosts are spread by cores. A node that has just lost an actor may be dead, so it comes last."""
        now, alive = time.monotonic(), set(self._nodes)
        if self._shunned:
            alive &= {node["NodeID"] for node in self._ray.nodes() if node["Alive"]}
        hosts = Counter(actor.node for (other, _), actor in self._actors.items() if other.startswith("host"))
        return min(
            sorted(node for node in alive if self._nodes[node]) or [self._own_node],
            key=lambda node: (
                self._shunned.get(node, 0) > now and node != self._own_node,
                hosts[node] / (self._nodes[node] or 1),
                (node == self._own_node) == name.startswith("host"),
            ),
        )

    def _on(self, node: str) -> Any:
        return self._ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(node, soft=False)

    def _how(self, actor: _Actor) -> str:
        try:
            self._ray.get(actor.playing)
        except self._ray.exceptions.RayTaskError as error:
            return f"failed ({error.cause!r})"
        except self._ray.exceptions.RayError:
            return "died"
        return "ended"


def _load_kernels() -> None:
    """Once for each node. If they are not cached yet, every actor would compile them, all at the same time."""
    os.environ.update(ONE_THREAD)
    import troughfleet.launch.runtimes.roles  # noqa: F401


class _Role:
    def play(self, task: bytes) -> None:
        os.environ.update(ONE_THREAD)
        import ray

        from troughfleet.launch.runtimes.roles import play

        play(wire.unpack(task), ray.util.get_node_ip_address())
