"""The supervisor of `coalitional` and `centralized`. Chanfreut et al. (2023), Algorithm 1.

It works with the loops whose estimates reached it in this step. `centralized` is the case of one coalition.
"""

import math

import numpy as np

from troughfleet.agents.interface import Decision, Observation, Setup
from troughfleet.agents.kinds import CLAIMS_DUE, Kinds
from troughfleet.agents.mpc.problem import Problem, Solver, shifted
from troughfleet.agents.planner import even_share_l_s
from troughfleet.agents.settings import MpcSettings
from troughfleet.protocols.arrays import Columns, Indices, Matrix
from troughfleet.protocols.events import Event, event
from troughfleet.protocols.messages import SUPERVISOR, Batch, Inbox, join
from troughfleet.protocols.seeds import stream
from troughfleet.supervisor import clustering, shares
from troughfleet.supervisor.ledger import Ledger
from troughfleet.supervisor.settings import SupervisorSettings


class CoalitionSupervisor:
    def __init__(self, setup: Setup, mpc: MpcSettings, settings: SupervisorSettings, solver: Solver, most: int) -> None:
        self.period_s, self._settings, self._solver, self._most = setup.period_s, settings, solver, most
        self._kinds, self._moves = Kinds(mpc.moves), mpc.moves
        self.kinds = (self._kinds.estimate, self._kinds.standby, self._kinds.claim)
        self._problem = Problem.pose(setup, mpc, max(settings.moves, mpc.moves))
        self._seed = int(stream(setup.seed, "k-means").integers(2**31))
        self._ledger = Ledger(setup.loops, even_share_l_s(setup))
        self._carried: Columns = {
            "labels": np.full(setup.loops, -1),  # of the last clustering
            "clustered": np.array([-1]),  # the number of the period in which that was
            "leaders": np.zeros(0, np.int64),
            "members": np.zeros((2, 0), np.int64),  # the last step's loops and their coalitions
            "features": np.zeros((0, 3)),
            "parts": np.zeros((0, 1)),
        }
        self._claims: list[Batch] = []
        self._awaited = 0
        if most > 1:
            clustering.thread_pools()  # now, and not in the first step

    def step(self, seen: Observation, inbox: Inbox) -> Decision:
        if seen.phase == "start":
            self._claims, self._awaited = [], 0
        if standby := inbox.fresh(self._kinds.standby):
            self._ledger.grants_l_s[standby.sender] = self._problem.terms["least_l_s"]
        if estimates := inbox.fresh(self._kinds.estimate):
            self._awaited = len(estimates)
            return self._assign(estimates, seen)
        if claims := inbox.fresh(self._kinds.claim):
            self._claims.append(claims)
            self._awaited -= len(claims)
        if not self._claims or seen.phase == "close":
            return Decision()
        if self._awaited > 0 and seen.phase != "quiet":
            return Decision(waiting=True)
        claims, self._claims = join(self._claims).ordered(), []
        granted = self._ledger.settle(claims.sender, claims["need"])
        grants = self._kinds.grant.batch(SUPERVISOR, claims.sender, grant=granted)
        return Decision([grants.not_before(CLAIMS_DUE * self.period_s) if self._awaited > 0 else grants])

    def save(self) -> Columns:
        return {name: array.copy() for name, array in (self._carried | {"grants": self._ledger.grants_l_s}).items()}

    def restore(self, saved: Columns) -> None:
        self._carried = {name: saved[name].copy() for name in self._carried}
        self._ledger.grants_l_s[:] = saved["grants"]

    def _assign(self, estimates: Batch, seen: Observation) -> Decision:
        loops, models, problem = estimates.sender, estimates["model"], self._problem.at(seen.field)
        features = clustering.features(models, problem)
        labels = self._partition(loops, features * clustering.SCALE, seen.time_s)
        groups = np.unique(labels, return_inverse=True)[1]
        limit_l_s, grants = self._ledger.open_to(loops), self._ledger.grants_l_s[loops]
        events = self._update_parts(problem, models, np.array([loops, groups]), features, limit_l_s)
        assignments = self._kinds.assignment.batch(
            SUPERVISOR,
            loops,
            coalition=labels,
            leader=self._choose_leaders(loops, groups)[groups],
            grant=grants,
            held=np.bincount(groups, grants)[groups],
            share=self._carried["parts"][groups, : self._moves] * limit_l_s,
            price=shares.means(estimates["price"], groups)[groups],
        )
        return Decision([assignments], peaks={"coalitions": int(groups.max()) + 1}, events=events)

    def _partition(self, loops: Indices, points: Matrix, time_s: float) -> Indices:
        labels, period = self._carried["labels"], math.floor(time_s / self._settings.cluster_period_s + 1e-9)
        if period != self._carried["clustered"][0] or labels[loops].max() < 0:
            self._carried["clustered"][0], labels[:] = period, -1
            found = clustering.cluster(points, self._most, self._seed) if self._most > 1 else np.zeros_like(loops)
            # Coalitions are numbered from the least sun to the most.
            labels[loops] = np.argsort(np.argsort(shares.means(points, found)[:, 0]))[found]
        elif labels[loops].min() < 0:
            labels[loops] = clustering.join_nearest(points, labels[loops])
        return labels[loops]

    def _update_parts(
        self, problem: Problem, models: Matrix, members: Indices, features: Matrix, limit_l_s: float
    ) -> list[Event]:
        carried, groups = self._carried, members[1]
        same = np.array_equal(members, carried["members"])
        calm = same and np.abs(features - carried["features"]).max() <= self._settings.trigger
        carried["members"], carried["features"] = members, features
        if calm:
            carried["parts"] = shifted(carried["parts"])
            return []
        by_size = np.repeat(np.bincount(groups)[:, None] / len(groups), len(problem.reference_c), axis=1)
        parts: Matrix | None = by_size
        if len(by_size) > 1:
            parts = shares.find_parts(self._solver, problem, models, groups, limit_l_s, self._settings)
        if parts is not None:
            carried["parts"] = parts
            return []
        carried["parts"], carried["members"] = by_size, members[:, :0]
        return [event("solve_failed", "The top layer found no usable plan, so coalitions share the flow by their size")]

    def _choose_leaders(self, loops: Indices, groups: Indices) -> Indices:
        """A loop that led before if there is one, which keeps links open; of several, the middle one."""
        led = np.isin(loops, self._carried["leaders"])
        leaders = np.zeros(groups.max() + 1, np.int64)
        for group in range(len(leaders)):
            inside = groups == group
            candidates = loops[inside & led] if (inside & led).any() else loops[inside]
            leaders[group] = candidates[len(candidates) // 2]
        self._carried["leaders"] = leaders
        return leaders
