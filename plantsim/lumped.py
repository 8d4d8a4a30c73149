"""A field of lumped loops. Chanfreut et al. (2023), eqs. 19 to 21."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from troughfleet.plantsim.nameplate import NAMEPLATE, Nameplate, compiled_heat, compiled_loss, nameplate
from troughfleet.plantsim.settings import FieldSettings
from troughfleet.protocols.arrays import Columns, Matrix, Vector, fill_record, float_record
from troughfleet.protocols.compiled import kernel
from troughfleet.protocols.seeds import stream

CIRCUIT = float_record("step_s", "t_max_c", "band_k", "drop_k", "floor_c", "lag_s")
Circuit: TypeAlias = Any  # a CIRCUIT record


class LumpedField:
    def __init__(self, field: FieldSettings, seed: int) -> None:
        loop, count = field.loop, field.loops
        spread = stream(seed, "loops").uniform(-1, 1, (count, 3))
        self.clean_eta = np.minimum(loop.efficiency * (1 + field.efficiency_spread * spread[:, 0]), 1.0)
        self.eta = self.clean_eta.copy()
        self.h1 = loop.h1_w_m2_k * (1 + field.loss_spread * spread[:, 1])
        self.h2 = loop.h2_w_m2_k2 * (1 + field.loss_spread * spread[:, 2])
        self.t_out_c = np.zeros(count)
        self.t_in_c = 0.0
        self.plate = nameplate(loop)
        self._circuit = fill_record(
            CIRCUIT,
            step_s=field.step_s,
            t_max_c=loop.t_max_c,
            band_k=loop.defocus_band_k,
            drop_k=field.inlet_drop_k,
            floor_c=field.inlet_floor_c,
            lag_s=field.inlet_lag_s,
        )

    @property
    def focus(self) -> Vector:
        return np.clip((self._circuit["t_max_c"] - self.t_out_c) / self._circuit["band_k"], 0.0, 1.0)

    def inlet_target_c(self, t_out_c: float) -> float:
        return float(max(t_out_c - self._circuit["drop_k"], min(t_out_c, self._circuit["floor_c"])))

    def advance(self, flow_m3_s: Vector, dni_w_m2: Matrix, t_ambient_c: Vector) -> Columns:
        """Take a step for each row of `dni_w_m2`. Gives the state at the start of each, and the heat carried off."""
        t_out_c, focus = np.empty_like(dni_w_m2), np.empty_like(dni_w_m2)
        whole = np.empty((3, len(dni_w_m2)))
        self.t_in_c = _advance(
            self.t_out_c, self.t_in_c, flow_m3_s, self.eta, self.h1, self.h2, dni_w_m2, t_ambient_c,
            self.plate, self._circuit, t_out_c, focus, whole,
        )  # fmt: skip
        return {"t_out_c": t_out_c, "focus": focus, "t_in_c": whole[0], "t_field_c": whole[1], "power_w": whole[2]}


@kernel(Nameplate=NAMEPLATE, Circuit=CIRCUIT)
def _advance(
    t_out: Vector, t_in: float, flow: Vector, eta: Vector, h1: Vector, h2: Vector, dni: Matrix, t_ambient: Vector,
    plate: Nameplate, circuit: Circuit, t_samples: Matrix, focus: Matrix, whole: Matrix,
) -> float:  # fmt: skip
    step_s, t_max, band = circuit["step_s"], circuit["t_max_c"], circuit["band_k"]
    total_flow = flow.sum()
    carried = np.empty_like(t_out)
    for sample in range(len(dni)):
        mixed = 0.0
        for loop in range(len(t_out)):
            mixed += flow[loop] * t_out[loop]
            t_samples[sample, loop] = t_out[loop]
            focus[sample, loop] = min(max((t_max - t_out[loop]) / band, 0.0), 1.0)
        t_field = mixed / total_flow if total_flow > 0 else t_in  # eq. 20
        for loop in range(len(t_out)):
            t_mean = (t_out[loop] + t_in) / 2
            heat = compiled_heat(t_mean, plate)
            carried[loop] = flow[loop] * heat * (t_out[loop] - t_in)
            absorbed = eta[loop] * plate["aperture_m2"] * dni[sample, loop] * focus[sample, loop]
            lost = compiled_loss(t_mean, t_ambient[sample], h1[loop], h2[loop], plate)
            t_out[loop] += step_s * (absorbed - carried[loop] - lost) / (heat * plate["volume_m3"])  # eq. 19
        whole[0, sample], whole[1, sample], whole[2, sample] = t_in, t_field, carried.sum()
        target = max(t_field - circuit["drop_k"], min(t_field, circuit["floor_c"]))
        t_in += step_s * (target - t_in) / circuit["lag_s"]  # eq. 21
    return t_in
