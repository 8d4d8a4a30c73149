"""What every built-in agent does with its own loop: keep a model of it, keep a plan, and check what it commands."""

import numpy as np

from troughfleet.agents.identification import ETA, H1, H2, Identifier
from troughfleet.agents.interface import Decision, Observation, Setup
from troughfleet.agents.mpc import problem as mpc
from troughfleet.agents.mpc.problem import LITRES, Problem, Solver, shifted
from troughfleet.agents.screen import Screen
from troughfleet.agents.settings import MpcSettings
from troughfleet.plantsim.hydraulics import MARGIN
from troughfleet.plantsim.nameplate import heat_j_m3_k, heat_loss_w, steady_flow_m3_s
from troughfleet.protocols.arrays import Columns, Indices, Mask, Matrix, Vector
from troughfleet.protocols.events import FALLBACK, NORMAL, Event, event

TOLERANCE_L_S = 1e-6  # by which a solver's plan may lie outside the valve's range


def even_share_l_s(setup: Setup) -> float:
    return max(setup.flow_limit_m3_s * MARGIN / setup.loops, setup.nameplate.flow_min_m3_s) * LITRES


class Planner:
    def __init__(self, setup: Setup, settings: MpcSettings, identifier: Identifier, solver: Solver) -> None:
        self.setup, self.identifier, self.solver = setup, identifier, solver
        self.loops, self._least_rise_k = setup.addresses, settings.least_rise_k
        self.problem = Problem.pose(setup, settings, settings.moves)
        self.least_l_s, self.most_l_s = self.problem.terms["least_l_s"], self.problem.terms["most_l_s"]
        self.models = np.zeros((len(self.loops), mpc.MODEL_WIDTH))
        self.plans = np.full((len(self.loops), settings.moves), min(even_share_l_s(setup), self.most_l_s))
        self.planned = np.zeros(len(self.loops), bool)  # in this step
        self.serving = np.ones(len(self.loops), bool)
        self.screen, self.events = Screen(setup), list[Event]()

    def rows(self, loops: Indices) -> Indices:
        return loops - self.loops[0]

    def observe(self, seen: Observation) -> None:
        self.events = self.screen.look(seen, self._expected_c(seen))
        self.identifier.update(seen, self.screen.learnable)
        if seen.stage == "day":
            measured, state = seen.measured, self.identifier.state
            sun_w = self.setup.nameplate.aperture_m2 * seen.field["optics"] * self.screen.dni_w_m2 * measured["focus"]
            self.models[:, mpc.T_OUT], self.models[:, mpc.ABSORBED] = self.screen.t_out_c, state[:, ETA] * sun_w
            if self._least_rise_k is not None:
                self.models[:, mpc.T_OUT] = np.maximum(self.screen.t_out_c, seen.field["t_in_c"] + self._least_rise_k)
            self.models[:, mpc.H1], self.models[:, mpc.H2] = state[:, H1], state[:, H2]
            self.models[:, mpc.LAST_FLOW] = measured["flow_m3_s"] * LITRES
            self.problem, self.plans = self.problem.at(seen.field), shifted(self.plans)
            self.planned[:], self.serving = False, measured["serving"] > 0

    def sound(self, plans: Matrix) -> Mask:
        """Which plans are finite and inside the valve's range."""
        return ((plans >= self.least_l_s - TOLERANCE_L_S) & (plans <= self.most_l_s + TOLERANCE_L_S)).all(axis=-1)

    def adopt(self, rows: Indices, plans: Matrix) -> Mask:
        sound = self.sound(plans)
        self.plans[rows[sound]], self.planned[rows[sound]] = plans[sound], True
        return sound

    def decide(self, caps_l_s: Vector, normal: Mask, coalition: Indices) -> Decision:
        """The command. A loop that has no plan yet makes one alone, and takes a safe flow if that fails."""
        rows = np.flatnonzero(~self.planned & self.serving)
        if len(rows):
            self.plans[~self.sound(self.plans)] = self.least_l_s
            self.adopt(rows, self.solver.alone(self.problem, self.models[rows], self.plans[rows], caps_l_s[rows]))
        failed = np.flatnonzero(~self.planned & self.serving)
        if len(failed):
            self.plans[failed] = self._safe_flows_l_s(failed)[:, None]
        valve = self.setup.nameplate
        flows = np.clip(np.minimum(self.plans[:, 0], caps_l_s) / LITRES, valve.flow_min_m3_s, valve.flow_max_m3_s)
        record = {
            "mode": np.where(normal & self.planned & self.screen.trusted, NORMAL, FALLBACK),
            "coalition": coalition,
        }
        text = "The MPC found no usable plan, so the loop takes the flow of its steady state"
        return Decision(
            command={"flow_m3_s": flows},
            record=record | self.identifier.estimates(),
            events=self.events + [event("solve_failed", text, loop) for loop in self.loops[failed]],
        )

    def save(self) -> Columns:
        return self.screen.save() | {"identifier": self.identifier.state.copy(), "plans": self.plans.copy()}

    def restore(self, saved: Columns) -> None:
        self.identifier.state[:], self.plans[:] = saved["identifier"], saved["plans"]
        self.screen.restore(saved)

    def _expected_c(self, seen: Observation) -> Vector:
        """Eq. 6 over the last step, from where the last plan started. At the start of the day, the reference."""
        if not seen.samples:
            return np.full(len(self.loops), seen.field["t_ref_c"])
        terms, state, field, t_c = self.problem.terms, self.identifier.state, seen.field, self.screen.t_out_c
        t_mean_c = (t_c + field["t_in_c"]) / 2
        sun_w = terms["aperture_m2"] * field["optics"] * self.screen.dni_w_m2 * seen.measured["focus"]
        gain_w = state[:, ETA] * sun_w - heat_loss_w(t_mean_c, field["t_ambient_c"], state[:, H1], state[:, H2], terms)
        rise = gain_w / heat_j_m3_k(t_mean_c, terms) - seen.measured["flow_m3_s"] * (t_c - field["t_in_c"])
        return np.clip(t_c + terms["period_s"] / terms["volume_m3"] * rise, field["t_ambient_c"], terms["t_max_c"])

    def _safe_flows_l_s(self, rows: Indices) -> Vector:
        """The flow that would hold the reference. Where even that is unknown, the most: it cools."""
        terms, t_ref_c, models = self.problem.terms, self.problem.reference_c[0], self.models[rows]
        t_mean_c = (t_ref_c + terms["t_in_c"]) / 2
        lost_w = heat_loss_w(t_mean_c, terms["t_ambient_c"], models[:, mpc.H1], models[:, mpc.H2], terms)
        flows = steady_flow_m3_s(models[:, mpc.ABSORBED] - lost_w, t_ref_c, terms["t_in_c"], terms) * LITRES
        return np.clip(np.nan_to_num(flows, nan=self.most_l_s), self.least_l_s, self.most_l_s)
