"""Settings that choose the controller and the runtime."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from troughfleet.agents.settings import IdentificationSettings, MpcSettings
from troughfleet.protocols.sections import Section, as_clock_time, seconds_of_day
from troughfleet.protocols.settings import Waits
from troughfleet.supervisor.settings import SupervisorSettings

CONTROLLERS = ("coalitional", "centralized", "decentralized", "no-valves", "neighbours")
SUPERVISED = ("coalitional", "centralized", "no-valves")
MOST_HOSTS = 4096


def own_class(controller: str) -> tuple[str, str] | None:
    """The file and the class that `FILE.py:Class` names."""
    match = re.fullmatch(r"(.+\.py):(\w+)", controller)
    return (match[1], match[2]) if match else None


def _known_controller(name: str) -> str:
    if name in CONTROLLERS or own_class(name):
        return name
    raise ValueError(f"should be one of {', '.join(CONTROLLERS)}, or FILE.py:Class")


def _as_reference(value: Any) -> Any:
    wanted = 'should be a temperature, or a schedule such as { "08:30" = 250, "12:00" = 260 }'
    if isinstance(value, list | tuple) and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in value):
        value = {as_clock_time(start): t_c for start, t_c in value}
    numbers = list(value.values()) if isinstance(value, dict) else [value]
    if not numbers or not all(isinstance(t_c, int | float) and -273 < t_c < 1000 for t_c in numbers):
        raise ValueError(wanted)
    if not isinstance(value, dict):
        return float(value)
    steps = {as_clock_time(start): float(t_c) for start, t_c in value.items()}
    return dict(sorted(steps.items(), key=lambda step: seconds_of_day(step[0])))


def _as_hosts(value: Any) -> Any:
    if value in (None, "per-loop") or (type(value) is int and 1 <= value <= MOST_HOSTS):
        return value
    raise ValueError(f'should be "per-loop", or a number from 1 to the limit of {MOST_HOSTS}')


class ControlSettings(Section):
    """The controller."""

    controller: Annotated[str, AfterValidator(_known_controller)] = "coalitional"
    """coalitional, centralized, decentralized, no-valves, neighbours, or your own as FILE.py:Class."""
    objective: Literal["track"] = "track"
    """What the loops strive for."""
    defocus: Literal["none"] = "none"
    """Defocus control, beside the plant's own protection."""
    coordination: Literal["prices", "leader", "admm"] = "prices"
    """Inside a coalition: prices, leader or admm. With CasADi the leader always solves for all."""
    solver: Literal["compiled", "casadi"] = "compiled"
    """compiled, or casadi for IPOPT."""
    identify: Literal["all", "efficiency", "none"] = "all"
    """What agents estimate: all, efficiency or none. For the rest they take the nameplate's value."""
    reference_c: Annotated[float | dict[str, float], BeforeValidator(_as_reference)] = 250.0
    """The outlet temperature that is wanted: a number, or a table of the times from which each holds."""
    period_s: float = Field(30.0, gt=0, le=3600)
    """The control step."""
    trade_rounds: int = Field(32, ge=2, le=400)
    """Rounds in a step of the neighbours controller."""
    mpc: MpcSettings = MpcSettings()
    identification: IdentificationSettings = IdentificationSettings()
    supervisor: SupervisorSettings = SupervisorSettings()


class FleetSettings(Waits):
    """Where the agents run. In lockstep, and while no process fails, nothing here changes a result."""

    runtime: Literal["processes", "ray", "inline"] = "processes"
    """processes, ray or inline."""
    hosts: Annotated[int | Literal["per-loop"] | None, BeforeValidator(_as_hosts)] = None
    """Processes that run agents: a number, or per-loop. By default one for each core, with 20 loops or more each."""
    address: str | None = None
    """The Ray cluster to join, as HOST:PORT or auto. Without one, runtime ray starts its own on this machine."""
    restarts: int = Field(5, ge=0, le=10_000)
    """How often each host, and the supervisor, is started again."""
