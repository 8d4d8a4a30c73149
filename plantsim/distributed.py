"""Loops cut into segments, each with a temperature of its metal and of its fluid. `tube.py` has the scheme."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from troughfleet.plantsim import tube
from troughfleet.plantsim.circuit import Circuit
from troughfleet.plantsim.drive import Drive, Trace
from troughfleet.plantsim.fluids import fitted
from troughfleet.plantsim.loop_settings import LoopSettings
from troughfleet.plantsim.settings import FieldSettings
from troughfleet.protocols.arrays import Columns, Matrix, Vector, fill_record

STILL_FILM_W_M2_K = 20.0  # of a fluid at rest


class DistributedLoops:
    def __init__(self, field: FieldSettings, by_mass: bool = False) -> None:
        """Flows are volumes, as the sources have them; `by_mass` makes them kg/s, as a plant's log has them."""
        self._loop = loop = field.loop
        self.tube = _describe(loop, field.segments, by_mass)
        self.fluid_c, self.metal_c = np.zeros((2, field.segments, field.loops))
        self.metal_j_m_k = np.full(field.loops, loop.metal_j_m_k)
        edges_m = np.linspace(0, loop.length_m, field.segments + 1)
        lit_m = edges_m - sum(np.clip(edges_m, start, end) - start for start, end in loop.passive_m)
        self.width_m = loop.width_m * (np.diff(lit_m) / np.diff(edges_m)).round(12)
        along = (lit_m[:-1] + lit_m[1:]) / 2 / loop.active_m
        collector = np.minimum(along * loop.collectors - 1e-9, loop.collectors - 1).astype(int)
        point = ((np.arange(field.segments) + 0.5) / field.segments * field.points_in_loop).astype(int)
        starts = np.flatnonzero(np.diff([collector, point, self.width_m], prepend=-1).any(axis=0))
        self.places = np.column_stack([collector, point, np.zeros_like(point)])
        self.places[starts, tube.ALIKE] = np.diff(starts, append=field.segments)
        self._ends = np.searchsorted(collector, np.arange(loop.collectors), side="right") - 1

    @property
    def t_out_c(self) -> Vector:
        return self.fluid_c[-1]

    def fill(self, t_in_c: float, t_out_c: float) -> None:
        heated = np.cumsum(self.width_m) / self.width_m.sum()
        self.fluid_c[:] = self.metal_c[:] = (t_in_c + (t_out_c - t_in_c) * heated)[:, None]

    def protection(self) -> Matrix:
        """The share of each collector's focus that the temperature limit leaves."""
        return np.clip((self._loop.t_max_c - self.fluid_c[self._ends]) / self._loop.defocus_band_k, 0.0, 1.0)

    def extremes_c(self) -> tuple[Vector, Vector]:
        return self.fluid_c.min(axis=0), self.fluid_c.max(axis=0)

    def stored_j(self) -> float:
        fluid_j_m = Polynomial([self.tube[f"store{power}"] for power in range(tube.DEGREE + 1)]).integ()(self.fluid_c)
        return float((fluid_j_m + self.metal_j_m_k * self.metal_c).sum() * self.tube["segment_m"])

    def advance(self, drive: Drive, circuit: Circuit, inlet_c: Vector | None = None) -> Columns:
        trace = Trace(len(drive.t_ambient_c), len(self.t_out_c))
        tube.advance(
            self.fluid_c, self.metal_c, self.metal_j_m_k, self.places, self.width_m, drive.flow, drive.beam_w_m2,
            drive.t_ambient_c, drive.eta, drive.linear_loss, drive.higher_loss, drive.aim, self.tube, circuit.headers,
            circuit.rules, np.zeros(0) if inlet_c is None else inlet_c, trace.t_out_c, trace.focus, trace.whole,
        )  # fmt: skip
        return trace.columns()


def _describe(loop: LoopSettings, segments: int, by_mass: bool) -> tube.Tube:
    fluid, wetted_m = loop.properties, math.pi * loop.inner_diameter_m
    t_c = np.linspace(fluid.t_min_c, max(min(fluid.t_max_c, loop.t_max_c + 10), fluid.t_min_c + 10), 50)
    heat, power = fluid.heat_j_m3_k()(t_c), 0.79 if loop.film == "fluid" else 0.8
    film = fluid.film_factor(t_c, loop.inner_diameter_m) if loop.film == "fluid" else Polynomial(loop.film)(t_c)
    unit_m3 = 1 / fluid.density()(t_c) if by_mass else 1.0
    store, carry, film = heat * loop.section_m2, heat * unit_m3, film * wetted_m * unit_m3**power
    polynomials = [fitted(values, t_c, tube.DEGREE) for values in (store, carry, film)]
    polynomials[1] /= np.arange(1, tube.DEGREE + 2)  # its integral
    losses = (loop.h0_w_m2, loop.h1_w_m2_k, loop.h2_w_m2_k2, loop.h3_w_m2_k3, loop.h4_w_m2_k4)
    return fill_record(
        tube.TUBE,
        **{
            f"{name}{n}": value
            for name, row in zip(tube.POLYNOMIALS, polynomials, strict=True)
            for n, value in enumerate(row)
        },
        **{f"h{n}": value * loop.loss_width_m for n, value in enumerate(losses)},
        segment_m=loop.length_m / segments,
        film_power=power,
        least_film=STILL_FILM_W_M2_K * wetted_m,
        least_store=0.95 * store.min(),
        most_film=max(film[t_c >= min(loop.t_min_c - 100, t_c[-1])].max(), 0.0),
        most_carry=(carry / store).max() * store.min(),
        t_max_c=loop.t_max_c,
        band_k=loop.defocus_band_k,
        from_metal=float(loop.loss_from == "metal"),
    )
