"""Clear sky at a site, by Ineichen's model in pvlib."""

import numpy as np
import pandas as pd
from pvlib.location import Location

from troughfleet.plantsim.series import Series
from troughfleet.plantsim.settings import WeatherSettings
from troughfleet.protocols.errors import InputError

ALMERIA = {"latitude": 37.09, "longitude": -2.36, "utc_offset_h": 0.0}  # with a clock that is near to solar time
DAY = "2023-06-21"
SWING_K, WARMEST_S = 5.0, 15 * 3600.0  # of the air temperature about its mean


def with_site(weather: WeatherSettings) -> WeatherSettings:
    """The settings with their day and site filled in."""
    if (weather.latitude is None) != (weather.longitude is None):
        raise InputError("weather.latitude and weather.longitude go together. Give both.")
    site = ALMERIA if weather.longitude is None else {"utc_offset_h": float(round(weather.longitude / 15))}
    defaults = site | {"day": DAY}
    return weather.model_copy(update={key: value for key, value in defaults.items() if getattr(weather, key) is None})


def clear_sky(weather: WeatherSettings) -> Series:
    day_s = np.arange(0.0, 86_401.0, 60.0)
    if not "1800" < str(weather.day) < "2200":
        raise InputError(
            f"weather.day ({weather.day}) is too far from today for the sun's position. Give a later or earlier one."
        )
    times = pd.Timestamp(weather.day, tz="UTC") + pd.to_timedelta(day_s - 3600 * (weather.utc_offset_h or 0), "s")
    site = Location(weather.latitude, weather.longitude, altitude=0)
    dni = (
        site.get_clearsky(times, linke_turbidity=weather.linke_turbidity)["dni"].fillna(0.0).to_numpy(float, copy=True)
    )
    return Series(day_s, dni, weather.t_ambient_c + SWING_K * np.cos(2 * np.pi * (day_s - WARMEST_S) / 86_400))
