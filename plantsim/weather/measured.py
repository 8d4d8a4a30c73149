"""One day of measured weather: raw MIDC, SAM or NSRDB CSV, or any CSV with a time and a DNI column."""

import datetime
from collections.abc import Callable
from pathlib import Path

import numpy as np

from troughfleet.plantsim.series import Series
from troughfleet.plantsim.settings import TimeSettings, WeatherSettings
from troughfleet.plantsim.weather.table import DNI, T_AMBIENT, Table, read_table
from troughfleet.plantsim.weather.times import DAY_S, read_times
from troughfleet.protocols.arrays import Vector
from troughfleet.protocols.errors import InputError
from troughfleet.protocols.sections import clock_time, seconds_of_day

DNI_W_M2 = (-50.0, 1500.0)  # outside these a value is a code for a missing one
AIR_C = (-70.0, 65.0)
LONG_GAP_S = 900.0  # beyond the file's own step
EPOCH = datetime.date(1970, 1, 1)


def read_day(
    weather: WeatherSettings, hours: TimeSettings, warn: Callable[[str], None]
) -> tuple[Series, WeatherSettings]:
    """The series, and the settings with the day and with what the file says of its site."""
    table = read_table(Path(str(weather.file)), weather.columns.dni)
    dni = _read_dni(table, weather)
    stamps, offset_h = read_times(table, weather)
    times, first = np.unique(stamps, return_index=True)
    span = np.array([seconds_of_day(hours.start), seconds_of_day(hours.end)])
    step_s = min(float(np.median(np.diff(times))), 3600.0) if len(times) > 1 else 0.0
    day = _choose_day(table, times, span, step_s, weather.day, warn)
    day_s, date = times - day * DAY_S, _date(day)
    known = (np.abs(day_s - DAY_S / 2) <= DAY_S) & np.isfinite(dni[first])
    _check_gaps(f"{table.path} has no DNI on {date}", day_s[known], span, step_s, warn)
    air_c, has_air = _read_air(table, weather)[first], np.abs(day_s - DAY_S / 2) <= DAY_S / 2
    has_air &= np.isfinite(air_c)
    if has_air.any():
        t_ambient_c = np.interp(day_s[known], day_s[has_air], air_c[has_air])
    else:
        warn(f"{table.path} gives no air temperature in °C, so it is {weather.t_ambient_c:g} °C (weather.t_ambient_c).")
        t_ambient_c = np.full(known.sum(), weather.t_ambient_c)
    said = {
        key: table.title_number(f"{key}|{key[:3]}")
        for key in ("latitude", "longitude")
        if getattr(weather, key) is None
    }
    resolved = weather.model_copy(update=said | {"day": date, "utc_offset_h": offset_h and float(offset_h)})
    return Series(day_s[known], np.maximum(dni[first][known], 0.0), t_ambient_c), resolved


def _date(day: int) -> str:
    return (EPOCH + datetime.timedelta(int(day))).isoformat()


def _within(values: Vector, limits: tuple[float, float]) -> Vector:
    return np.where((values >= limits[0]) & (values <= limits[1]), values, np.nan)


def _read_dni(table: Table, weather: WeatherSettings) -> Vector:
    column = table.find(DNI, weather.columns.dni, "weather.columns.dni")
    if column is None:
        raise InputError(
            f"{table.path} has no column of direct normal irradiance (DNI), and troughs use no other. "
            f"Give a file that has one, or name it with weather.columns.dni. It has: {table.listed()}."
        )
    dni = _within(table.numbers(column), DNI_W_M2)
    if "kw" in table.names[column].lower() or (0.3 < np.nanmax(dni, initial=0) < 1.5 and (dni > 0.3).mean() > 0.2):
        raise InputError(f"{table.path}: {table.names[column]!r} looks like kW/m2. Give the DNI in W/m2.")
    return dni


def _read_air(table: Table, weather: WeatherSettings) -> Vector:
    for pattern in T_AMBIENT:
        column = table.find(pattern, weather.columns.t_ambient, "weather.columns.t_ambient")
        if column is not None:
            return _within(table.numbers(column), AIR_C)
    return np.full(len(table.cells), np.nan)


def _choose_day(
    table: Table, times: Vector, span: Vector, step_s: float, wanted: str | None, warn: Callable[[str], None]
) -> int:
    days, first, counts = np.unique((times // DAY_S).astype(int), return_index=True, return_counts=True)
    if wanted:
        day = (datetime.date.fromisoformat(wanted) - EPOCH).days
        if day not in days:
            alike = [date for date in map(_date, days) if date[5:] == wanted[5:]]
            has = f"{len(days)} days from {_date(days[0])} to {_date(days[-1])}" if len(days) > 1 else _date(days[0])
            hint = f", such as {alike[0]}" if alike else ""
            raise InputError(
                f"{table.path} has no data for {wanted}. It has {has}: give --day a day that it has{hint}."
            )
        return day
    starts, ends = times[first] - days * DAY_S, times[first + counts - 1] - days * DAY_S
    day = days[np.argmax((starts <= span[0] + step_s) & (ends >= span[1] - step_s))]
    if (counts > 1).sum() > 1:
        warn(f"{table.path} has {len(days)} days, and the run takes {_date(day)}. Choose another with --day.")
    return int(day)


def _check_gaps(lacks: str, known_s: Vector, span: Vector, step_s: float, warn: Callable[[str], None]) -> None:
    if len(known_s) < 2:
        raise InputError(f"{lacks}. Choose another day or file.")
    edges = np.concatenate([[min(span[0], known_s[0])], known_s, [max(span[1], known_s[-1])]])
    starts, ends = edges[:-1], edges[1:]
    gaps = (ends - starts > 1.5 * step_s) & (ends > span[0]) & (starts < span[1])
    if (long := gaps & (ends - starts > step_s + LONG_GAP_S)).any():
        start, end = (clock_time(min(max(edge[long][0], 0), DAY_S)) for edge in (starts, ends))
        raise InputError(
            f"{lacks} from {start} to {end}. Choose another day, or set time.start and time.end around it."
        )
    if gaps.any():
        warn(f"{lacks} in {gaps.sum()} short gaps, the first at {clock_time(starts[gaps][0])}. They are interpolated.")
