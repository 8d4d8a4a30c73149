"""Whether the controller can work with the plant, its sensors and the other settings."""

from collections.abc import Iterator

from troughfleet.launch.scenario import Scenario
from troughfleet.launch.settings import own_class

MOST_MODEL_STEPS = 2000  # in a control step


def findings(scenario: Scenario) -> Iterator[str]:
    control = scenario.control
    if control.controller == "logic" and control.objective == "track":
        yield "The logic controller moves flow to gain power, and tracks no reference. Set control.objective to power."
    if control.objective != "track" and not own_class(control.controller):
        yield from _power(scenario)


def _power(scenario: Scenario) -> Iterator[str]:
    control, field = scenario.control, scenario.field
    objective, power = f"control.objective is {control.objective}", control.power
    if field.model != "distributed":
        yield f"{objective}, which needs the heat along a tube, but loops are lumped. Set field.model to distributed."
        return
    if control.controller == "neighbours":
        yield f"{objective}, but neighbours trade only on the convex tracking cost. Choose coalitional or logic."
    if control.coordination == "admm" and control.controller in ("coalitional", "centralized"):
        yield f"{objective}, which is not convex, as ADMM needs. Set control.coordination to prices or leader."
    if power.profile == "known" and field.sensors.temperatures != "segments":
        yield (
            f"control.power.profile is known, but the sensors are only at the {field.sensors.temperatures}. "
            "Set it to observed, or field.sensors.temperatures to segments."
        )
    if power.segments < field.loop.collectors * field.loop.length_m / field.loop.active_m:
        yield f"control.power.segments ({power.segments}) leaves a collector without a segment. Raise it."
    if (power.step_s or 0) > (most_s := power.stable_step_s(field.loop)):
        yield (
            f"control.power.step_s ({power.step_s:g}) makes the control model unstable at the greatest flow. "
            f"Lower it to at most {most_s:.3g}, or leave it out."
        )
    if power.grid(field.loop, control.period_s)[1] > MOST_MODEL_STEPS:
        yield f"The control model needs over {MOST_MODEL_STEPS} steps in a control step. Lower control.power.segments."
