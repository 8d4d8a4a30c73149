"""The scores of a run, summed over every step of the simulation."""

from __future__ import annotations

from troughfleet.protocols.arrays import Columns, Mask, Matrix, Vector
from troughfleet.protocols.compiled import kernel

J_PER_MWH = 3.6e9


class Scores:
    """J_l and J_g are eq. 22 of Chanfreut et al. (2023). Loops that are out of service do not count."""

    def __init__(self, w_error: float, w_move: float, sample_s: float) -> None:
        self._w_error, self._w_move, self._sample_s = w_error, w_move, sample_s
        self.values = dict.fromkeys(("j_local", "j_global", "thermal_mwh", "defocused_mwh", "peak_c"), 0.0)

    def add(
        self, trace: Columns, dni_w_m2: Matrix, optics_m2: Vector, reference_c: Vector, move_m3_s: Vector, serving: Mask
    ) -> None:
        squared_k2, shed_w, peak_c = _sum(trace["t_out_c"], trace["focus"], dni_w_m2, optics_m2, reference_c, serving)
        moves = self._w_move * float((move_m3_s[serving] ** 2).sum())
        self.values["j_local"] += self._w_error * squared_k2 + moves
        self.values["j_global"] += self._w_error * float(((trace["t_field_c"] - reference_c) ** 2).sum()) + moves
        self.values["thermal_mwh"] += float(trace["power_w"].sum()) * self._sample_s / J_PER_MWH
        self.values["defocused_mwh"] += shed_w * self._sample_s / J_PER_MWH
        self.values["peak_c"] = max(self.values["peak_c"], peak_c)


@kernel()
def _sum(
    t_out_c: Matrix, focus: Matrix, dni_w_m2: Matrix, optics_m2: Vector, reference_c: Vector, serving: Mask
) -> tuple[float, float, float]:
    squared, shed, peak = 0.0, 0.0, 0.0
    for sample in range(len(t_out_c)):
        for loop in range(len(serving)):
            if serving[loop]:
                squared += (t_out_c[sample, loop] - reference_c[sample]) ** 2
                shed += optics_m2[loop] * dni_w_m2[sample, loop] * (1 - focus[sample, loop])
                peak = max(peak, t_out_c[sample, loop])
    return squared, shed, peak
