"""The compiled solver, for problems whose loops' models are all in one place."""

from __future__ import annotations

import numpy as np

from troughfleet.agents.mpc import prices
from troughfleet.agents.mpc.local import (
    MOVED_L_S,
    RELINEARISATIONS,
    linearisations,
    linearise,
    moved,
    respond,
    workspace,
)
from troughfleet.agents.mpc.problem import TERMS, Group, Problem, Terms
from troughfleet.protocols.arrays import Cube, Matrix, Vector
from troughfleet.protocols.compiled import kernel, part


class CompiledSolver:
    def alone(self, problem: Problem, models: Matrix, plans: Matrix, caps_l_s: Vector) -> Matrix:
        plans, moves = plans.copy(), plans.shape[1]
        _alone(linearisations(1, moves), models, plans, caps_l_s, problem.terms, problem.reference_c, workspace(moves))
        return plans

    def together(self, problem: Problem, group: Group) -> tuple[Matrix, Vector]:
        plans, price = group.plans.copy(), group.price.copy()
        lins, work = linearisations(*plans.shape), workspace(len(price))
        count, move_factor = group.weights()
        share = np.maximum(group.share_l_s, count.sum() * problem.terms["least_l_s"])
        models = np.ascontiguousarray(group.models)
        _together(lins, models, plans, count, move_factor, share, price, problem.terms, problem.reference_c, work)
        return plans, price

    def common(self, problem: Problem, models: Matrix, plan: Vector, cap_l_s: float) -> Vector:
        plan, lins = plan.copy(), linearisations(len(models), len(plan))
        models = np.ascontiguousarray(models)
        _common(lins, models, plan, cap_l_s, problem.terms, problem.reference_c, workspace(len(plan)))
        return plan


@part
def _solve_one_plan(
    lins: Cube, models: Matrix, plan: Vector, free: Vector, cap: float, terms: Terms, reference: Vector, work: Matrix
) -> None:
    for _ in range(1 + RELINEARISATIONS):
        for row in range(len(lins)):
            linearise(lins[row], models[row], plan, 1.0, terms, reference)
        respond(lins, plan, free, 0.0, cap, terms, reference, work)
        if moved(lins[0], plan) <= MOVED_L_S:
            return


@kernel(Terms=TERMS)
def _alone(
    lins: Cube, models: Matrix, plans: Matrix, caps: Vector, terms: Terms, reference: Vector, work: Matrix
) -> None:
    free = np.zeros(len(reference))
    for row in range(len(plans)):
        _solve_one_plan(lins, models[row : row + 1], plans[row], free, caps[row], terms, reference, work)


@kernel(Terms=TERMS)
def _common(
    lins: Cube, models: Matrix, plan: Vector, cap: float, terms: Terms, reference: Vector, work: Matrix
) -> None:
    _solve_one_plan(lins, models, plan, np.zeros(len(reference)), cap, terms, reference, work)


@kernel(Terms=TERMS)
def _together(
    lins: Cube, models: Matrix, plans: Matrix, count: Vector, move_factor: Vector, share: Vector, price: Vector,
    terms: Terms, reference: Vector, work: Matrix,
) -> None:  # fmt: skip
    moves = len(price)
    offer, search = np.zeros(prices.offer_width(moves)), np.zeros(prices.search_width(moves))
    order = prices.RELINEARISE
    for n in range(moves):
        search[prices.PRICE + n] = price[n]
    for _ in range(int(terms["most_rounds"])):
        total = np.zeros(len(offer))
        for row in range(len(plans)):
            if order == prices.RELINEARISE:
                linearise(lins[row], models[row], plans[row], move_factor[row], terms, reference)
            prices.make_offer(offer, lins[row : row + 1], plans[row], price, terms, reference, work)
            prices.add_offer(total, offer, count[row])
        order = prices.search_prices(search, total, share, count.sum(), terms, work)
        for n in range(moves):
            price[n] = search[prices.PRICE + n]
        if order == prices.DONE:
            break
    prices.scale_to_share(plans, count, share, terms["least_l_s"])
