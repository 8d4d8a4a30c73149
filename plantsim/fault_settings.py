"""Settings of what is wrong with a field: its sensors' noise, and scheduled faults."""

from typing import Literal, Self

from pydantic import Field, model_validator

from troughfleet.protocols.sections import Loops, Section, Span

# For each kind of fault that has a value: its default, and its range.
VALUES = {
    "soiling": (0.85, 0.0, 1.0),
    "tracking_error": (1.5, -90.0, 90.0),
    "lost_vacuum": (4.0, 1.0, 20.0),
    "sensor_bias": (2.0, -1000.0, 1000.0),
}


class SensorSettings(Section):
    """What the agents are told."""

    noise_k: float = Field(0.0, ge=0, le=2)
    """Standard deviation of each sample of a loop's outlet temperature."""
    dni_noise_w_m2: float = Field(0.0, ge=0, le=100)
    """The same for the DNI."""
    flow_noise: float = Field(0.0, ge=0, le=0.2)
    """The same for a loop's flow, as a share of it."""
    temperatures: Literal["outlet", "collectors", "segments"] = "collectors"
    """Where a distributed loop has sensors: at its outlet, at the end of its collectors, or in all its segments."""
    stations: int | None = Field(None, ge=1, le=1000)
    """Weather stations, of which each loop gets the nearest one's DNI. By default every loop has its own sensor."""


class FieldFault(Span):
    """Something that is wrong with some loops for a while."""

    kind: Literal[
        "soiling", "tracking_error", "lost_vacuum", "stuck_valve", "stuck_drive", "sensor_bias", "sensor_dropout",
        "sensor_frozen",
    ]  # fmt: skip
    value: float | None = None
    """The share of the efficiency that is left, degrees off the sun, a factor on the losses, or a sensor's bias."""
    loops: Loops = []
    """The loops, such as [3, "10-19"]."""
    count: int = Field(1, ge=0)
    """How many loops, chosen by the seed, if `loops` is empty."""
    collectors: list[int] = []
    """Their collectors, from 1. By default all."""
    sensor: Literal["t_out_c", "dni_w_m2"] = "t_out_c"

    @model_validator(mode="after")
    def _value_fits(self) -> Self:
        _, low, high = VALUES.get(self.kind, (0, 1, 0))
        if self.value is not None and not low <= self.value <= high:
            raise ValueError(
                f"{self.kind} takes " + (f"a value from {low:g} to {high:g}" if low < high else "no value")
            )
        return self

    @property
    def size(self) -> float:
        return VALUES[self.kind][0] if self.value is None else self.value
