"""The quality of control: the tables of docs/results.md. Weather files that are given join the solvers' table."""

import sys
from pathlib import Path

import numpy as np
from harness import cost, inline, table
from solvers import race

CONTROLLERS = ("coalitional", "decentralized", "no-valves")
SEEDS = range(4)
SETTLING_S = 1200


def solvers(weather: str | None) -> list[str]:
    settings = {"weather.file": weather} if weather else {}
    ipopt, compiled = race(settings), cost(settings | {"control.controller": "centralized"})
    agree = np.mean(np.array(ipopt.gaps_l_s) <= 0.005)
    return [
        Path(weather or "clustering").stem,
        f"{agree:.1%}",
        f"{compiled / ipopt.j_local - 1:+.3%}",
        str(ipopt.failures),
    ]


def controllers(loops: int, seed: int) -> list[str]:
    settings = {"field.loops": loops, "seed": seed}
    with inline(settings | {"control.controller": "centralized"}) as done:
        central = done.scores["j_local"]
        flow, dni = (done.loops[name].to_numpy().reshape(-1, loops) for name in ("flow_m3_s", "dni_w_m2"))
        sunny, clouded = dni > 0.98 * dni.max(axis=1, keepdims=True), dni.min(axis=1) < 0.8 * dni.max(axis=1)
        wanting = (flow * sunny).sum(axis=1) / sunny.sum(axis=1) > done.scenario.field.flow_per_loop_m3_s
    ratios = (cost(settings | {"control.controller": name}) / central for name in CONTROLLERS)
    return [
        str(loops),
        str(seed),
        f"{central:.3e}",
        *(f"{ratio:.5g}" for ratio in ratios),
        f"{np.mean(wanting & clouded):.0%}",
    ]


def identification() -> None:
    with inline({}) as done:
        loops = done.loops
    changed = loops.groupby("loop")["eta_true"].diff() != 0
    since_s = loops["time_s"] - loops["time_s"].where(changed).groupby(loops["loop"]).ffill()
    settled, excess_k = loops[since_s >= SETTLING_S], np.arange(150, 301)[:, None] - 25.0
    print(f"\nEfficiency: off by at most {(settled['eta_est'] - settled['eta_true']).abs().max():.1e}")
    first = loops[loops["time_s"] == 0]
    est, true = (
        first[f"h1_{which}"].to_numpy() + first[f"h2_{which}"].to_numpy() * excess_k for which in ("est", "true")
    )
    print(f"Loss curve from 150 to 300 °C: off by at most {np.abs(est / true - 1).max():.1e} of itself")


if __name__ == "__main__":
    header = ["Loops", "Seed", "J_l, centralized", *CONTROLLERS, "Sunny loops above an even share, under cloud"]
    table(header, (controllers(loops, seed) for loops in (10, 80) for seed in SEEDS))
    identification()
    table(
        ["Sky", "First moves within 0.005 l/s", "J_l against IPOPT", "IPOPT's failures"],
        map(solvers, [None, *sys.argv[1:]]),
    )
