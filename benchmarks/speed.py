"""Speed at 808 loops, each figure as a ratio of two times from this one run.

python benchmarks/speed.py [day] [network] [ray] [solana] [per-loop] [--weather FILE]
"""

import argparse
from statistics import median

from harness import command, inline
from solvers import race

LOOPS = 808


def day(weather: list[str]) -> None:
    settings = {"field.loops": LOOPS} | ({"weather.file": weather[1]} if weather else {})
    ipopt = race(settings, compare=False)
    central = {"control.controller": "centralized", "control.coordination": "leader"}
    with inline(settings | central) as done:
        compiled_s, cost = done.field["solve_s"].median(), done.scores["j_local"]
    print(f"Median solve: IPOPT {median(ipopt.ipopt_s) * 1000:.1f} ms, compiled {compiled_s * 1000:.2f} ms", end=", ")
    print(f"ratio {median(ipopt.ipopt_s) / compiled_s:.0f}; J_l differs by {cost / ipopt.j_local - 1:+.3%}")
    whole_s = median(command("--loops", str(LOOPS), *weather)["command_s"] for _ in range(3))
    print(f"{len(ipopt.ipopt_s)} IPOPT solves {sum(ipopt.ipopt_s):.1f} s ({ipopt.failures} failed)", end=", ")
    print(f"the whole command {whole_s:.1f} s (median of 3), ratio {sum(ipopt.ipopt_s) / whole_s:.1f}")
    print(f"Memory of all processes: {command('--loops', str(LOOPS), *weather, watch_memory=True)['memory_gb']:.2f} GB")


def network(weather: list[str]) -> None:
    faults = ["--set", "network.topology=grid", "--set", "network.loss=0.01", "--set", "network.delay_s=0.02"]
    ideal_s, faulty_s = (command("--loops", str(LOOPS), *weather, *more)["command_s"] for more in ([], faults))
    print(
        f"Ideal network {ideal_s:.1f} s, grid with 1% loss and 20 ms {faulty_s:.1f} s, ratio {faulty_s / ideal_s:.2f}"
    )


def ray(weather: list[str]) -> None:
    both = ["--loops", str(LOOPS), "--hosts", "2", *weather]
    local, actors = (command(*both, "--runtime", runtime) for runtime in ("processes", "ray"))
    local_s, actors_s = (summary["timing"]["steps_s"] for summary in (local, actors))
    print(f"Steps: processes {local_s:.1f} s, Ray {actors_s:.1f} s, ratio {actors_s / local_s:.2f}", end="; ")
    print(f"the same scores: {local['scores'] == actors['scores']}")


def solana(weather: list[str]) -> None:
    summary = command("solana", *weather, watch_memory=True)
    print(f"The solana day: {summary['command_s']:.0f} s, {summary['memory_gb']:.2f} GB")


def per_loop(weather: list[str]) -> None:
    hours = ["--set", "time.start=11:00", "--set", "time.end=11:05", "--set", "control.identification.cooldown_s=120"]
    summary = command("--loops", str(LOOPS), "--hosts", "per-loop", *hours, *weather, watch_memory=True)
    print(f"{len(summary['processes'])} processes in {summary['memory_gb']:.2f} GB", end=", ")
    print(f"{summary['timing']['steps_s'] / summary['steps']:.2f} s for a step, with the events {summary['events']}")


if __name__ == "__main__":
    parts = {"day": day, "network": network, "ray": ray, "solana": solana, "per-loop": per_loop}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--weather", metavar="FILE")
    arguments = parser.parse_args()
    command("--set", "time.end=08:31")  # compiles the kernels, if they are not cached
    for name in arguments.parts or parts:
        parts[name](["--weather", arguments.weather] if arguments.weather else [])
