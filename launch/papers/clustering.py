"""Chanfreut et al. (2023): Tables 2 and 3, the times (23), and Figures 4 to 11."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from troughfleet.launch.papers import Paper, Row, Runs
from troughfleet.launch.report import control
from troughfleet.launch.report.cases import each_loop, overlay, times
from troughfleet.launch.report.charts import BLUE, GREEN, RED, Figure, colour, dots, figure, line
from troughfleet.launch.results import Run

CONTROLLERS = ("centralized", "coalitional", "decentralized", "no-valves")
# By loops and what is identified: J_l and J_g of each controller.
PUBLISHED = {
    (10, "all"): ((2.760e5, 2.857e5, 5.288e5, 1.030e7), (2.649e4, 2.681e4, 3.701e4, 1.485e5)),
    (10, "efficiency"): ((2.812e5, 3.600e5, 5.344e5, 1.030e7), (2.668e4, 2.925e4, 3.723e4, 1.487e5)),
    (10, "none"): ((1.095e6, 1.063e6, 1.190e6, 1.079e7), (7.661e4, 7.355e4, 6.804e4, 1.967e5)),
    (80, "all"): ((2.012e6, 2.100e6, 2.603e6, 2.883e7), (3.813e4, 3.818e4, 3.969e4, 5.677e4)),
    (80, "efficiency"): ((2.025e6, 2.353e6, 2.616e6, 2.883e7), (3.816e4, 3.844e4, 3.972e4, 5.677e4)),
    (80, "none"): ((5.890e6, 5.724e6, 6.098e6, 3.110e7), (7.236e4, 6.992e4, 6.910e4, 8.452e4)),
}
SOLVE_S = {"80-all-centralized": 2.3234, "80-all-coalitional": 0.6597, "80-all-decentralized": 0.0614}
COALITIONS = {"10-all-coalitional": (3.51, 2.97), "80-all-coalitional": (None, 9.1)}  # mean number, and mean size
CASES = {
    f"{loops}-{identify}-{controller}": {
        "field.loops": loops,
        "control.identify": identify,
        "control.controller": controller,
        "control.coordination": "leader",
    }
    for loops, identify in PUBLISHED
    for controller in CONTROLLERS
}
NOTES = (
    "A case is named by its loops, what they identify, and its controller.",
    "The paper's irradiance and reference exist only as pictures. Under this scenario's own, the costs have other "
    "sizes: compare their order, and each as a multiple of the central one.",
    "As in the paper, one solver plans for a whole coalition. A step's time is that of its longest solve.",
)
WINDOW_S = 900


def compare(runs: Runs) -> Iterator[Row]:
    for case, run in runs.items():
        loops, identify, controller = case.split("-", 2)
        central = runs.get(f"{loops}-{identify}-centralized")
        for score, costs in zip(("j_local", "j_global"), PUBLISHED[int(loops), identify], strict=True):
            published = costs[CONTROLLERS.index(controller)]
            yield Row(case, score, "", published, run.scores[score])
            if central and central is not run:
                ratio = run.scores[score] / central.scores[score]
                yield Row(case, f"{score} over centralized", "", published / costs[0], ratio)
        if case in SOLVE_S:
            yield Row(case, "time of a solve", "s", SOLVE_S[case], run.field["solve_s"].mean())
        if case in COALITIONS:
            counts = run.field["coalitions"]
            yield Row(case, "mean number of coalitions", "", COALITIONS[case][0], counts.mean())
            yield Row(case, "mean size of a coalition", "loops", COALITIONS[case][1], (int(loops) / counts).mean())


def figures(runs: Runs) -> list[Figure]:
    small, large = ({case: run for case, run in runs.items() if case.startswith(f"{n}-all")} for n in (10, 80))
    plots = [plot for case, run in small.items() for plot in each_loop(f"Figure 4, {case}", run)]
    if small:
        plots.append(overlay(small, "Figure 5: the pump's flow", "flow (l/s)", "flow_m3_s", 1000))
    if run := small.get("10-all-coalitional"):
        plots += [*_sizes(run), *(_estimate(run, *one) for one in ESTIMATES)]
    if run := large.get("80-all-coalitional"):
        bands = [plot for plot in control.figures(run) if plot["title"] in ("Outlet temperatures", "Flows")]
        plots += [plot | {"title": f"Figure 9, 80 loops: {plot['title'].lower()}"} for plot in bands]
        plots += [_clusters(run, share) for share in (0.25, 0.6)]
    return [*plots, *_solve_times(small | large)]


def _sizes(run: Run) -> list[Figure]:
    groups = run.loops.groupby(["time_s", "coalition"])["share_m3_s"].agg(["size", "first"])
    window, x = round(WINDOW_S / run.scenario.control.period_s), times(run)
    moving = groups["size"].groupby("time_s").agg(["max", "mean", "min"]).rolling(window, min_periods=1).mean()
    lines = [line(x, moving[name], name, shade) for name, shade in zip(moving, (RED, BLUE, GREEN), strict=True)]
    shares = groups["first"] / run.scenario.field.flow_limit_m3_s
    even = line([0, run.summary["loops"]], [0, 1], "by size alone", RED, "dot")
    return [
        figure("Figure 6: sizes of the coalitions, over 15 minutes", "loops", lines),
        figure("Figure 7: shares", "share of the pump", [dots(groups["size"], shares, "steps", BLUE), even], "loops"),
    ]


ESTIMATES = (("eta", "efficiency"), ("h1", "h1 (W/m² K)"), ("h2", "h2 (W/m² K²)"))


def _estimate(run: Run, name: str, label: str) -> Figure:
    x = times(run)
    traces = [
        line(x, rows[f"{name}_{which}"], f"loop {loop}", colour(loop), dash, showlegend=False)
        for loop, rows in run.loops.groupby("loop")
        for which, dash in (("est", "solid"), ("true", "dot"))
    ]
    return figure(f"Figure 8: {name}, estimated, and true (dotted)", label, traces)


def _clusters(run: Run, share_of_day: float) -> Figure:
    step = int(share_of_day * len(run.field))
    field, rows = run.field.iloc[step], run.loops[run.loops["time_s"] == run.field["time_s"].iloc[step]]
    excess_k = (rows["t_out_c"] + field["t_in_c"]) / 2 - field["t_ambient_c"]
    rows = rows.assign(x=rows["eta_est"] * rows["dni_w_m2"], y=excess_k * (rows["h1_est"] + rows["h2_est"] * excess_k))
    traces = [dots(one["x"], one["y"], f"{number}", colour(number)) for number, one in rows.groupby("coalition")]
    title = f"Figure 10: the coalitions at {times(run)[step][11:16]}"
    return figure(title, "heat loss (W/m²)", traces, "efficiency times DNI (W/m²)")


def _solve_times(runs: Runs) -> list[Figure]:
    tables = [run.field for run in runs.values() if "solve_s" in run.field]
    if not tables:
        return []
    steps = pd.concat(tables)
    sizes = steps["largest_coalition"].fillna(1) if "largest_coalition" in steps else np.ones(len(steps))
    median_s = steps["solve_s"].groupby(np.asarray(sizes)).median()
    traces = [dots(median_s.index, 1000 * median_s, "median", BLUE)]
    return [figure("Figure 11: time of a solve", "time (ms)", traces, "loops in the largest coalition")]


PAPER = Paper("Chanfreut et al. (2023): coalitions by clustering", NOTES, CASES, compare, figures)
