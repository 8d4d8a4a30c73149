"""Gallego et al. (2022), section 4. It shows scaled plots, and gives few numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from troughfleet.launch.papers import Paper, Row, Runs
from troughfleet.launch.report import pump
from troughfleet.launch.report.charts import Figure
from troughfleet.launch.results import Run

CASES: dict[str, dict[str, Any]] = {
    "clear": {},
    "steps": {"control.reference_c": {"08:00": 380, "09:30": 388, "11:00": 378, "12:30": 385, "14:00": 390}},
    "transients": {
        "weather.day": "2023-04-10",
        "weather.clouds": {"cover": 0.3, "opacity": 0.7, "length_m": 3000, "start": "10:30", "end": "14:00"},
    },
    "saturation": {"weather.day": "2023-06-21", "control.limits.steam_bar": 96, "control.pump.steam_error": 0.02},
}
SETTLING_S = 2700
NOTES = (
    "The paper's days, limits, steam generator and pump are secret. Ours are stand-ins.",
    "A step counts as settled from 45 minutes after the start or a change of the reference, while the flow is free.",
)


def compare(runs: Runs) -> Iterator[Row]:
    for case, run in runs.items():
        field, period_s = run.field, run.scenario.control.period_s
        error_k = field["t_out_c"] - field["t_ref_c"]
        since_s = field["time_s"] - field["time_s"].where(field["t_ref_c"].diff() != 0).ffill()
        settled = (since_s >= SETTLING_S) & (field["flow_m3_s"] < 0.99 * field["flow_ceiling_m3_s"])
        yield Row(case, "RMS error", "°C", None, np.sqrt((error_k**2).mean()))
        if case in ("clear", "steps") and settled.any():
            yield Row(case, "greatest error, once settled", "°C", None, error_k[settled].abs().max())
        if case == "steps":
            way = np.sign(field["t_ref_c"].diff().replace(0, np.nan).ffill())
            yield Row(case, "greatest overshoot", "°C", None, (way * error_k).max())
        outside = (field["pump_rpm"] > field["pump_max_rpm"] + 1e-6) | (
            field["pump_rpm"] < field["pump_min_rpm"] - 1e-6
        )
        too_fast = field["pump_rpm"].diff().abs() > field["pump_slew_rpm_s"] * period_s + 1e-6
        yield Row(case, "steps outside the limits on speed or slew", "", 0, (outside | too_fast).sum())
        yield from _pressure(case, run)
        yield Row(case, "peak temperature", "°C", None, run.scores["peak_c"])


def _pressure(case: str, run: Run) -> Iterator[Row]:
    if "steam_bar" in run.field:
        share = 100 * run.field["steam_bar"] / run.field["steam_limit_bar"]
        settled = share[run.field["time_s"] >= SETTLING_S]
        if case == "saturation" and len(settled):
            yield Row(case, "least pressure, once settled", "% of its limit", 98.3, settled.min())
        yield Row(case, "greatest pressure", "% of its limit", 100 if case == "saturation" else None, share.max())


def figures(runs: Runs) -> list[Figure]:
    return [plot | {"title": f"{case}. {plot['title']}"} for case, run in runs.items() for plot in pump.figures(run)]


PAPER = Paper("Gallego et al. (2022): MPC of the Mojave plants' pumps", NOTES, CASES, compare, figures)
