"""Agents in coalitions. `kinds.py` shows the messages of a step.

A loop never takes more than its cap. The cap falls before the loop tells the supervisor so, and rises only on the
supervisor's word. A loop that gets no result plans alone under its cap.
"""

import numpy as np

from troughfleet.agents.coordination import Coordination, Mandate
from troughfleet.agents.interface import Decision, Observation
from troughfleet.agents.kinds import Kinds
from troughfleet.agents.mpc.problem import shifted
from troughfleet.agents.planner import TOLERANCE_L_S, Planner, even_share_l_s
from troughfleet.protocols.arrays import Columns
from troughfleet.protocols.messages import SUPERVISOR, Batch, Inbox


class CoalitionAgents:
    def __init__(self, planner: Planner, coordination: type[Coordination]) -> None:
        self._planner, self.period_s = planner, planner.setup.period_s
        count, moves = planner.plans.shape
        self._kinds = Kinds(moves)
        self._mandate = Mandate(
            np.full(count, even_share_l_s(planner.setup)), np.zeros((count, moves)), np.zeros(count)
        )
        self._coordination = coordination(planner, self._kinds.result, self._mandate)
        self.kinds = (self._kinds.assignment, self._kinds.result, self._kinds.grant, *self._coordination.kinds)
        self._prices = np.zeros((count, moves))
        self._coalition = np.full(count, -1)
        self._granted = np.zeros(count, bool)

    def step(self, seen: Observation, inbox: Inbox) -> Decision:
        if seen.phase == "start":
            self._planner.observe(seen)
        if seen.stage != "day":
            return Decision()
        if seen.phase == "start":
            return Decision(self._report())
        planner, caps_l_s = self._planner, self._mandate.caps_l_s
        if seen.phase == "close":
            served = self._granted | (planner.plans[:, 0] <= caps_l_s + TOLERANCE_L_S)
            return planner.decide(caps_l_s, planner.planned & served, self._coalition.copy())
        decision = self._coordination.step(seen, inbox)
        messages = list(decision.messages)
        if assignments := inbox.fresh(self._kinds.assignment):
            messages.append(self._join(assignments))
        if results := inbox.fresh(self._kinds.result):
            messages.append(self._claim(results))
        if grants := inbox.fresh(self._kinds.grant):
            rows = planner.rows(grants.receiver)
            caps_l_s[rows], self._granted[rows] = grants["grant"], True
        decision.messages = messages
        return decision

    def save(self) -> Columns:
        return self._planner.save() | {"caps": self._mandate.caps_l_s.copy(), "prices": self._prices.copy()}

    def restore(self, saved: Columns) -> None:
        self._planner.restore(saved)
        self._mandate.caps_l_s[:], self._prices[:] = saved["caps"], saved["prices"]

    def _report(self) -> list[Batch]:
        planner, serving = self._planner, self._planner.serving
        self._prices, self._coalition[:], self._granted[:] = shifted(self._prices), -1, False
        self._mandate.held_l_s[:] = 0
        self._mandate.caps_l_s[~serving] = planner.least_l_s
        model, price = planner.models[serving], self._prices[serving]
        return [
            self._kinds.estimate.batch(planner.loops[serving], SUPERVISOR, model=model, price=price),
            self._kinds.standby.batch(planner.loops[~serving], SUPERVISOR),
        ]

    def _join(self, assignments: Batch) -> Batch:
        rows, mandate = self._planner.rows(assignments.receiver), self._mandate
        self._coalition[rows], mandate.caps_l_s[rows] = assignments["coalition"], assignments["grant"]
        mandate.shares_l_s[rows], mandate.held_l_s[rows] = assignments["share"], assignments["held"]
        return self._coordination.begin(rows, assignments["leader"].astype(np.int64), assignments["price"])

    def _claim(self, results: Batch) -> Batch:
        planner, caps_l_s = self._planner, self._mandate.caps_l_s
        results = results.take(planner.adopt(planner.rows(results.receiver), results["plan"]))
        rows = planner.rows(results.receiver)
        self._prices[rows] = results["price"]
        need_l_s = np.maximum(planner.plans[rows, 0], planner.least_l_s)
        caps_l_s[rows] = np.minimum(caps_l_s[rows], need_l_s)
        return self._kinds.claim.batch(results.receiver, SUPERVISOR, need=need_l_s)
