"""Settings of the field and its weather. Defaults of the loop are Table 1 of Chanfreut et al. (2023)."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from troughfleet.protocols.sections import ClockTime, Fraction, Loops, Section, Span, numbers_in
from troughfleet.protocols.seeds import stream

MOST_LOOPS = 50_000
Temperature = Annotated[float, Field(ge=-60, le=700)]


class TimeSettings(Span):
    """The simulated part of the day."""

    start: ClockTime = "08:30"
    """In the site's standard time."""
    end: ClockTime = "15:30"
    """In the site's standard time."""


class LoopSettings(Section):
    """One loop's nameplate. Controllers know these values; each real loop differs from them."""

    aperture_m2: float = Field(267.4, gt=0, le=1e5)
    """Mirror area."""
    length_m: float = Field(142.0, gt=0, le=1e4)
    """Length of the tube."""
    section_m2: float = Field(5.067e-4, gt=0, le=1)
    """Inner section of the tube."""
    efficiency: float = Field(0.7, gt=0, le=1)
    """Optical and geometric efficiency."""
    h1_w_m2_k: float = Field(-0.06133, ge=-10, le=10)
    """Linear term of the heat loss, for each square metre of aperture."""
    h2_w_m2_k2: float = Field(0.00249, ge=0, le=0.1)
    """Quadratic term of the heat loss."""
    flow_min_m3_s: float = Field(0.2e-3, gt=0, le=1)
    """The valve's least flow."""
    flow_max_m3_s: float = Field(2e-3, gt=0, le=1)
    """The valve's greatest flow."""
    t_min_c: Temperature = 220.0
    """Lowest outlet temperature that is wanted."""
    t_max_c: Temperature = 305.0
    """Highest outlet temperature that is allowed."""
    defocus_band_k: float = Field(10.0, gt=0, le=100)
    """The mirrors go from full focus to none over this band below t_max_c."""

    @model_validator(mode="after")
    def _ranges_in_order(self) -> Self:
        for low, high in (("flow_min_m3_s", "flow_max_m3_s"), ("t_min_c", "t_max_c")):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(f"{low} ({getattr(self, low):g}) must be below {high} ({getattr(self, high):g})")
        return self


class EfficiencyDrop(Span):
    """Loops that track the sun badly for a while."""

    factor: Fraction = 0.85
    """What is left of their efficiency."""
    count: int = Field(1, ge=0)
    """How many loops, chosen by the seed, if `loops` is empty."""
    loops: Loops = []
    """The loops, such as [3, "10-19"]."""


class Outage(Span):
    """Loops that are out of service for a while."""

    loops: Loops
    """The loops, such as [3, "10-19"]."""


class FieldSettings(Section):
    """The solar field and its pump."""

    loops: int = Field(80, ge=1, le=MOST_LOOPS)
    """Number of loops."""
    flow_per_loop_m3_s: float = Field(9e-4, gt=0, le=1)
    """The pump's limit is this times the number of loops."""
    model: Literal["lumped"] = "lumped"
    """How a loop is simulated."""
    step_s: float = Field(0.5, ge=0.05, le=10)
    """Step of the simulation, and of the sensors' samples."""
    efficiency_spread: float = Field(0.03, ge=0, le=0.4)
    """Each loop's efficiency is drawn evenly from within this fraction of the nameplate's."""
    loss_spread: float = Field(0.15, ge=0, le=0.9)
    """The same for each of its two loss terms."""
    inlet_drop_k: float = Field(80.0, gt=0, le=400)
    """The steam generator returns the fluid this much colder."""
    inlet_floor_c: Temperature = 140.0
    """It takes no heat below this temperature."""
    inlet_lag_s: float = Field(600.0, ge=10, le=1e6)
    """Time constant of the inlet temperature."""
    loop_pitch_m: float = Field(10.0, gt=0, le=1000)
    """Distance from one loop to the next along a header."""
    efficiency_drops: list[EfficiencyDrop] = []
    """Each is a table with start, end, factor, and either count or loops."""
    outages: list[Outage] = []
    """Loops out of service. Each is a table with start, end and loops."""
    loop: LoopSettings = LoopSettings()

    @property
    def flow_limit_m3_s(self) -> float:
        return self.loops * self.flow_per_loop_m3_s

    def loops_of_drops(self, seed: int) -> list[list[int]]:
        """For each efficiency drop, the loops that it names or that the seed chooses, each in its turn."""
        order, taken, chosen = stream(seed, "efficiency drops").permutation(self.loops).tolist(), 0, []
        for drop in self.efficiency_drops:
            count = 0 if drop.loops else min(drop.count, self.loops)
            chosen.append(numbers_in(drop.loops) or [order[(taken + index) % self.loops] for index in range(count)])
            taken += count
        return chosen


class CloudSettings(Span):
    """Cloud shadows. They are long in the wind's direction, as cloud streets are, and have soft edges."""

    cover: float = Field(0.0, ge=0, le=1)
    """Mean share of the ground that lies in shadow between start and end."""
    opacity: Fraction = 0.55
    """Share of the DNI that the middle of a shadow takes away."""
    length_m: float = Field(4000.0, ge=10, le=1e6)
    """Mean length of a shadow along the wind."""
    width_m: float | None = Field(None, ge=1, le=1e6)
    """Width of a shadow. By default a fifth of the field's width across the wind."""
    edge: float = Field(0.35, gt=0, le=0.5)
    """Share of a shadow's length over which it fades in, and again out."""
    over_file: bool = False
    """Whether the clouds also cover the DNI of weather.file, which has its own."""


class ColumnSettings(Section):
    """Names of a weather file's columns, where they are not the usual ones."""

    dni: str | None = None
    """Direct normal irradiance, in W/m2."""
    t_ambient: str | None = None
    """Air temperature, in °C."""
    time: str | None = None
    """Date and time."""


def _as_day(value: Any) -> str:
    try:
        return (value if type(value) is datetime.date else datetime.date.fromisoformat(value)).isoformat()
    except (TypeError, ValueError):
        raise ValueError("should be a date such as 2017-09-23") from None


class WeatherSettings(Section):
    """The sky: a measured file, or clear sky at a site."""

    file: str | None = None
    """A file of measured DNI, relative to the scenario file. Without one the sky is clear."""
    day: Annotated[str, BeforeValidator(_as_day)] | None = None
    """YYYY-MM-DD. By default a file's first whole day, or 2023-06-21 under clear sky."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """Degrees north. Clear sky is by default that of the Plataforma Solar de Almería."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """Degrees east."""
    utc_offset_h: float | None = Field(None, ge=-12, le=14)
    """The site's standard time less UTC."""
    linke_turbidity: float = Field(3.0, ge=1, le=10)
    """Haze of the clear sky."""
    t_ambient_c: float = Field(25.0, ge=-60, le=60)
    """Mean air temperature of a clear day, and of a file that has none."""
    wind_m_s: float = Field(4.0, ge=0.01, le=100)
    """Speed at which shadows, and a file's DNI, cross the field."""
    wind_from_deg: float = Field(270.0, ge=0, le=360)
    """Where the wind comes from, clockwise from north."""
    columns: ColumnSettings = ColumnSettings()
    clouds: CloudSettings = CloudSettings()
