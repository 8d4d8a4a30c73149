"""Frejo and Camacho (2020), Table 3."""

from collections.abc import Iterator

from troughfleet.launch.papers import Paper, Row, Runs
from troughfleet.launch.report.cases import each_loop, overlay
from troughfleet.launch.report.charts import Figure

ALONE = {"control.controller": "decentralized"}
CASES = {
    "no-valves": {"control.controller": "no-valves"},
    "decentralized": ALONE,
    "decentralized-min-t": ALONE | {"control.objective": "min-temperature"},
    "decentralized-max-t": ALONE | {"control.objective": "max-temperature"},
    "logic": {"control.controller": "logic"},
    "centralized": {"control.controller": "centralized", "control.coordination": "leader"},
    "centralized-prices": {"control.controller": "centralized", "control.coordination": "prices"},
}
# Mean power in kW, its gain over no valves in per cent, and the time of a step in seconds.
PUBLISHED = {
    "no-valves": (1118.6, 0.0, None),
    "decentralized": (1126.6, 0.72, None),
    "decentralized-min-t": (1123.6, 0.45, None),
    "decentralized-max-t": (1070.9, -4.26, None),
    "logic": (1130.4, 1.05, 17.3),
    "centralized": (1130.8, 1.09, 240.3),
}
NOTES = (
    "The paper's dirt and cloud exist only as pictures, so the scenario follows its text, and the gains differ.",
    "Mean power is the paper's measure, which takes density and specific heat at two temperatures. "
    "Heat gained is the rise of the fluid's enthalpy.",
    "The paper's times are of Matlab on another computer.",
)


def compare(runs: Runs) -> Iterator[Row]:
    power_kw = {case: run.field["rho_c_t_power_w"].mean() / 1000 for case, run in runs.items()}
    for case, run in runs.items():
        power, gain, step_s = PUBLISHED.get(case, (None, None, None))
        yield Row(case, "mean power", "kW", power, power_kw[case])
        if "no-valves" in runs:
            yield Row(case, "gain over no-valves", "%", gain, 100 * (power_kw[case] / power_kw["no-valves"] - 1))
        if "centralized" in runs and case in ("logic", "centralized-prices"):
            published = -0.04 if case == "logic" else None
            yield Row(case, "against centralized", "%", published, 100 * (power_kw[case] / power_kw["centralized"] - 1))
        yield Row(case, "heat gained", "kW", None, run.field["power_w"].mean() / 1000)
        yield Row(case, "time of a step", "s", step_s, run.field["step_wall_s"].mean())


def figures(runs: Runs) -> list[Figure]:
    power = overlay(runs, "Power, by the paper's measure", "power (kW)", "rho_c_t_power_w", 1e-3)
    return [power, *(plot for case, run in runs.items() for plot in each_loop(case, run))]


PAPER = Paper("Frejo and Camacho (2020): thermal power with a valve in each loop", NOTES, CASES, compare, figures)
