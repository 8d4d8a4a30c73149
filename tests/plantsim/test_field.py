import numpy as np
import pytest
from scipy.integrate import solve_ivp

from troughfleet.plantsim import hydraulics
from troughfleet.plantsim.layout import positions_m
from troughfleet.plantsim.lumped import LumpedField
from troughfleet.plantsim.series import Series
from troughfleet.plantsim.settings import FieldSettings, WeatherSettings
from troughfleet.plantsim.sky import Sky

FLOWS = np.array([0.6e-3, 0.9e-3, 1.2e-3])


def simulate(dni, seconds):
    field = LumpedField(FieldSettings(loops=3), seed=0)
    field.t_out_c[:], field.t_in_c = 250.0, 170.0
    field.advance(FLOWS, np.full((2 * seconds, 3), dni), np.full(2 * seconds, 25.0))
    return field


def test_the_loops_follow_the_papers_equations():
    field = simulate(780.0, 900)

    def rates(_, state):  # eqs. 1, 2, 20 and 21, with Table 1
        t_out, t_in = state[:3], state[3]
        mean = (t_out + t_in) / 2
        heat = (903 - 0.672 * mean) * (1820 + 3.478 * mean)
        lost = 267.4 * (field.h2 * (mean - 25) ** 2 + field.h1 * (mean - 25))
        rise = (field.eta * 267.4 * 780 - lost - FLOWS * heat * (t_out - t_in)) / (heat * 5.067e-4 * 142)
        return [*rise, (FLOWS @ t_out / FLOWS.sum() - 80 - t_in) / 600]

    exact = solve_ivp(rates, (0, 900), [250, 250, 250, 170], rtol=1e-9).y[:, -1]
    assert [*field.t_out_c, field.t_in_c] == pytest.approx(exact, abs=0.02)


def test_protective_defocus_holds_the_limit_under_any_sun():
    field = simulate(1400.0, 3600)
    assert 295 < field.t_out_c.max() < 305
    assert field.focus == pytest.approx(np.clip((305 - field.t_out_c) / 10, 0, 1))


def test_in_the_dark_the_steam_generator_stops_taking_heat():
    assert [simulate(0.0, 1).inlet_target_c(t_c) for t_c in (250, 200, 100)] == [170, 140, 100]


def test_the_plant_has_the_last_word_and_says_so():
    flows, events = hydraulics.admit(np.array([5e-3, 2e-3, 0.0]), np.ones(3, bool), FieldSettings(loops=3))
    assert flows == pytest.approx([1.25e-3, 1.25e-3, 0.2e-3])
    assert [event["kind"] for event in events] == ["valve_range", "pump_limit"]


def test_the_wind_carries_the_series_across_the_field():
    ramp = Series(np.array([0.0, 1000.0]), np.array([0.0, 1000.0]), np.zeros(2))
    points = np.array([[-100.0, 0.0], [100.0, 0.0], [0.0, 300.0]])
    sky = Sky(ramp, WeatherSettings(wind_m_s=5.0, wind_from_deg=270.0), points, seed=0)
    assert sky.dni_w_m2(np.array([500.0]))[0] == pytest.approx([520, 480, 500])


def test_clouds_take_their_cover_times_their_opacity():
    clear = Series(np.array([0.0, 86_400.0]), np.ones(2), np.zeros(2))
    weather = WeatherSettings(clouds={"cover": 0.3, "opacity": 0.5})
    dni = Sky(clear, weather, positions_m(FieldSettings(loops=808)), seed=0).dni_w_m2(np.arange(0.0, 86_400, 30))
    assert 1 - dni.mean() == pytest.approx(0.15, rel=0.1)
