"""Energy balances, and control on the distributed model: figures of docs/results.md.

python benchmarks/plants.py [DAGGETT.csv YYYY-MM-DD]
"""

import sys
import tempfile

import numpy as np
from harness import inline

from troughfleet.launch import Run, run

NOISY = {"field.model": "distributed", "field.sensors.noise_k": 0.2}
SETTLING_STEPS = 60


def errors_k(done: Run) -> np.ndarray:
    return done.loops["t_true_c"].to_numpy().reshape(len(done.field), -1) - done.field[["t_ref_c"]].to_numpy()


def balances() -> None:
    for model in ("lumped", "distributed"):
        with inline({"field.model": model}) as done:
            out = sum(done.scores[name] for name in ("thermal_mwh", "lost_mwh", "stored_mwh"))
            print(
                f"Energy of clustering, {model}: off by {out / done.scores['absorbed_mwh'] - 1:+.1e} of that absorbed"
            )


def clear_sky() -> None:
    """Hazy enough for the pump to have room without clouds."""
    with inline(NOISY | {"weather.clouds.cover": 0, "field.faults": [], "weather.linke_turbidity": 4.0}) as done:
        spells = np.split(errors_k(done), np.flatnonzero(np.diff(done.field["t_ref_c"])) + 1)
        settled = [spell[SETTLING_STEPS:-10] for spell in spells]
    offset, swing = (max(np.abs(measure(spell, axis=0)).max() for spell in settled) for measure in (np.mean, np.std))
    print(f"Clear sky with noise, from 30 minutes after a step: offset {offset:.3f} K, deviation {swing:.3f} K at most")


def solana(weather: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        done = run("solana", folder, settings=dict(zip(("weather.file", "weather.day"), weather, strict=False)))
        errors, flows = errors_k(done), done.loops["flow_m3_s"].to_numpy().reshape(len(done.field), -1)
        warm = np.maximum.accumulate(errors.mean(axis=1)) > -1
        room = done.field["flow_m3_s"] < 0.99 * done.field["flow_limit_m3_s"]
        held = warm & room.to_numpy() & (flows.min(axis=1) > 1.02 * done.scenario.field.loop.flow_min_m3_s)
        rms = np.sqrt(np.mean(errors[held] ** 2, axis=0))
        print(f"solana, over {held.sum() / 120:.1f} h: {np.sqrt(np.mean(rms**2)):.2f} K RMS", end=", ")
        print(f"the worst loop {rms.max():.2f}; peak {done.scores['peak_c']:.1f} °C; events {done.summary['events']}")


if __name__ == "__main__":
    balances()
    clear_sky()
    solana(sys.argv[1:])
