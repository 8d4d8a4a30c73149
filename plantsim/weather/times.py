"""The time of each row of a weather table, as the middle of its interval in the site's standard time."""

import re

import numpy as np
import pandas as pd

from troughfleet.plantsim.settings import WeatherSettings
from troughfleet.plantsim.weather.table import Table, plain
from troughfleet.protocols.arrays import Vector
from troughfleet.protocols.errors import InputError

DAY_S = 86_400
MIDC_ZONES = {"est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9, "hst": -10}
_STAMP = re.compile(
    r"^(?P<a>\d{1,4})[-/.](?P<b>\d{1,2})[-/.](?P<c>\d{1,4})(?:[T ]+(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:\.\d*)?))?\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?$",
    re.IGNORECASE,
)


def read_times(table: Table, weather: WeatherSettings, any_order: bool = False) -> tuple[Vector, float | None]:
    """Seconds since the start of 1970, and the site's offset from UTC if that is known.

    A stamp is the middle of its interval, unless the format says otherwise. `any_order` is for a file in which only
    the differences matter: dates that could be read both ways are read so that they lie closest together.
    """
    parts = {name: table.find(name) for name in ("year", "month", "day", "doy", "hour", "minute")}
    clock = table.find("|".join(MIDC_ZONES))
    given = {name: table.numbers(column) for name, column in parts.items() if column is not None}
    zone: float | Vector | None = None
    if weather.columns.time is None and clock is not None and {"year", "doy"} <= given.keys():  # raw MIDC
        hours, minutes = np.divmod(table.numbers(clock), 100)
        times = _midnights(given["year"], 1, 1) + (given["doy"] - 1) * DAY_S + hours * 3600 + minutes * 60
        zone = MIDC_ZONES[plain(table.names[clock])]
    elif weather.columns.time is None and {"year", "month", "day", "hour"} <= given.keys():  # SAM and NSRDB
        times = _midnights(given["year"], given["month"], given["day"])
        times = times + given["hour"] * 3600 + given.get("minute", 30) * 60
        zone = table.title_number("time zone|tz")
    else:
        times, zone = _read_stamps(table, weather, clock, any_order)
    if np.isnan(times).any():
        line = table.cells.index[np.isnan(times)][0]
        raise InputError(f"{table.path}, line {line}: the time cannot be read. Write it as 2017-09-23 08:30.")
    if zone is None:
        return times, weather.utc_offset_h
    offset_h = _site_offset_h(table, weather, zone)
    return times + (offset_h - zone) * 3600, offset_h


def _site_offset_h(table: Table, weather: WeatherSettings, zone: float | Vector) -> float:
    for known in (weather.utc_offset_h, table.title_number("local time zone")):
        if known is not None:
            return known
    if np.ndim(zone) and not np.any(zone):
        raise InputError(
            f"{table.path} is in UTC. Give the site's standard time as weather.utc_offset_h, even if it is 0."
        )
    return float(np.min(zone))  # of two offsets, the greater is daylight saving time


def _midnights(year: Vector, month: Vector | int, day: Vector | int) -> Vector:
    dates = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    return ((dates - pd.Timestamp(0)) / pd.Timedelta(seconds=1)).to_numpy(float, na_value=np.nan)


def _read_stamps(
    table: Table, weather: WeatherSettings, clock: int | None, any_order: bool
) -> tuple[Vector, Vector | None]:
    column = table.find("time|timestamp|date ?time|local time", weather.columns.time, "weather.columns.time")
    column, date = clock if column is None else column, table.find("date")
    if column is None and date is None:
        raise InputError(
            f"{table.path} has no time column. Name it with weather.columns.time. It has: {table.listed()}."
        )
    text = table.cells[date if column is None else column]
    if date is not None and column is not None and re.match(r"\d{1,2}:", text.iloc[0]):
        text = table.cells[date] + " " + text
    found = text.str.extract(_STAMP)
    a, b, c, hour, minute, second = (found[name].astype(float).to_numpy() for name in list(_STAMP.groupindex)[:6])
    half = found["half"].fillna("").str.upper().to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "PM"))
    name = table.names[date if date is not None else column or 0]
    if any_order and (c > 31).any():
        times = min(_midnights(c, b, a), _midnights(c, a, b), key=lambda days: np.nan_to_num(np.ptp(days), nan=np.inf))
    else:
        times = _midnights(*_year_month_day(table, name, text.iloc[0], a, b, c))
    times = times + np.nan_to_num(hour * 3600 + minute * 60) + np.nan_to_num(second)
    if table.find("etrn") is not None and len(times) > 1:  # TMY3 labels the end of each interval
        times -= np.nanmedian(np.diff(times)) / 2
    zones = found["zone"].fillna("")
    if (zones == "").all():
        return times, np.zeros_like(times) if "utc" in table.names[column or 0].lower() else None
    offsets = zones.map({zone: _offset_h(zone) for zone in zones.unique()}).to_numpy(float)
    return times + 0 * offsets, offsets  # a stamp without an offset among others cannot be read


def _offset_h(zone: str) -> float:
    if not zone or zone[0] not in "+-":
        return 0.0 if zone else np.nan
    return (int(zone[1:3]) + (int(zone[-2:]) / 60 if len(zone) > 3 else 0)) * (-1 if zone[0] == "-" else 1)


def _year_month_day(
    table: Table, name: str, first: str, a: Vector, b: Vector, c: Vector
) -> tuple[Vector, Vector, Vector]:
    if not (c > 31).any():
        return np.where(a > 31, a, np.nan), b, c
    if (a > 12).any() or "dd/mm" in name.lower() or re.match(r"\d+\.", first):
        return c, b, a
    if (b > 12).any() or "mm/dd" in name.lower() or (a == b).all():
        return c, a, b
    raise InputError(
        f"{table.path}: {first!r} may have the day or the month first. Write dates as 2017-09-23, "
        "or put (DD/MM/YYYY) or (MM/DD/YYYY) into the column's name."
    )
