"""Recursive least squares for each loop's efficiency and losses. Chanfreut et al. (2023), eqs. 9 to 12.

Each sample gives one equation, `rise = eta * sun - h1 * loss1 - h2 * loss2`, where `rise` is the outlet's rate of
change without the part that the flow explains. All four signals pass the same filter, which is eq. 10 in discrete
time. The recursion holds the inverse of the covariance, and forgets toward a floor, which bounds the covariance.
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from troughfleet.agents.interface import Observation, Setup
from troughfleet.agents.settings import IdentificationSettings
from troughfleet.plantsim.nameplate import NAMEPLATE, Nameplate, compiled_heat, nameplate
from troughfleet.protocols.arrays import Columns, Mask, Matrix, Vector, fill_record, float_record
from troughfleet.protocols.compiled import kernel, part

ETA, H1, H2, RISE, SUN, LOSS1, LOSS2, INFO, INFO11, INFO12, INFO22 = range(11)  # columns of the state
ETA_FLOOR, LOSS_FLOOR = 1e-2, 1e-6  # the inverse of the first, and greatest, covariance
GAINS = float_record("sample_s", "filter", "keep_eta", "keep_losses", "least_dni_w_m2")
Gains: TypeAlias = Any  # a GAINS record


class Identifier:
    def __init__(self, setup: Setup, settings: IdentificationSettings, identify: str) -> None:
        self._identify = identify
        self._plate = nameplate(setup.nameplate)
        self._gains = fill_record(
            GAINS,
            sample_s=setup.sample_s,
            filter=settings.filter_per_s * setup.sample_s,
            keep_eta=math.exp(-settings.forgetting_per_s * setup.sample_s),
            keep_losses=math.exp(-settings.loss_forgetting_per_s * setup.sample_s),
            least_dni_w_m2=settings.least_dni_w_m2,
        )
        self.state = np.zeros((len(setup.addresses), 11))
        self.state[:, :RISE] = setup.nameplate.efficiency, setup.nameplate.h1_w_m2_k, setup.nameplate.h2_w_m2_k2
        self.state[:, INFO:] = ETA_FLOOR, LOSS_FLOOR, 0.0, LOSS_FLOOR

    def update(self, seen: Observation, learnable: Mask) -> None:
        samples = seen.samples
        if samples and self._identify != "none":
            _update(
                self.state,
                np.concatenate([samples["t_out_c"], seen.measured["t_out_c"][None]]),
                np.ascontiguousarray(samples["dni_w_m2"] * samples["focus"]),
                samples["optics"],
                learnable,
                np.array(samples["flow_m3_s"], order="C"),
                samples["t_in_c"],
                samples["t_ambient_c"],
                self._identify == "all" and seen.stage == "cooldown",
                self._plate,
                self._gains,
            )

    def estimates(self) -> Columns:
        eta, h1, h2 = self.state[:, :RISE].T.copy()
        return {"eta_est": eta, "h1_est": h1, "h2_est": h2}

    def save(self) -> Columns:
        return {"identifier": self.state.copy()}

    def restore(self, saved: Columns) -> None:
        self.state[:] = saved["identifier"]


@part
def _learn_efficiency(loop: Vector, error: float, gains: Gains) -> None:
    keep, weight = gains["keep_eta"], gains["sample_s"]
    loop[INFO] = keep * loop[INFO] + (1 - keep) * ETA_FLOOR + weight * loop[SUN] ** 2
    loop[ETA] = min(max(loop[ETA] + weight * loop[SUN] * error / loop[INFO], 0.0), 1.0)


@part
def _learn_losses(loop: Vector, error: float, gains: Gains) -> None:
    keep, weight = gains["keep_losses"], gains["sample_s"]
    loop[INFO11] = keep * loop[INFO11] + (1 - keep) * LOSS_FLOOR + weight * loop[LOSS1] ** 2
    loop[INFO22] = keep * loop[INFO22] + (1 - keep) * LOSS_FLOOR + weight * loop[LOSS2] ** 2
    loop[INFO12] = keep * loop[INFO12] + weight * loop[LOSS1] * loop[LOSS2]
    determinant = loop[INFO11] * loop[INFO22] - loop[INFO12] ** 2
    if determinant > 0:
        step = weight * error / determinant
        loop[H1] -= step * (loop[INFO22] * loop[LOSS1] - loop[INFO12] * loop[LOSS2])
        loop[H2] -= step * (loop[INFO11] * loop[LOSS2] - loop[INFO12] * loop[LOSS1])


@kernel(Nameplate=NAMEPLATE, Gains=GAINS)
def _update(
    state: Matrix, t_out: Matrix, focused: Matrix, optics: Vector, learnable: Mask, flow: Matrix, t_in: Vector,
    t_ambient: Vector, dark: bool, plate: Nameplate, gains: Gains,
) -> None:  # fmt: skip
    for sample in range(len(t_in)):
        for row in range(len(state)):
            loop, now = state[row], t_out[sample, row]
            if not learnable[row]:  # every sample is an equation by itself, so the filters can leave some out
                continue
            t_mean = (now + t_in[sample]) / 2
            excess = t_mean - t_ambient[sample]
            scale = plate["aperture_m2"] / (compiled_heat(t_mean, plate) * plate["volume_m3"])
            rise = (t_out[sample + 1, row] - now) / gains["sample_s"]
            rise += flow[sample, row] * (now - t_in[sample]) / plate["volume_m3"]
            loop[RISE] += gains["filter"] * (rise - loop[RISE])
            loop[SUN] += gains["filter"] * (scale * focused[sample, row] * optics[sample] - loop[SUN])
            loop[LOSS1] += gains["filter"] * (scale * excess - loop[LOSS1])
            loop[LOSS2] += gains["filter"] * (scale * excess * excess - loop[LOSS2])
            error = loop[RISE] - loop[ETA] * loop[SUN] + loop[H1] * loop[LOSS1] + loop[H2] * loop[LOSS2]
            if dark:
                _learn_losses(loop, error, gains)
            elif loop[SUN] >= scale * gains["least_dni_w_m2"]:
                _learn_efficiency(loop, error, gains)
