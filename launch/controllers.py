"""From the settings to the controllers that they name."""

from troughfleet.agents.alone import DecentralizedAgents, ValvelessAgents
from troughfleet.agents.coalition import CoalitionAgents
from troughfleet.agents.coordination import METHODS
from troughfleet.agents.identification import Identifier
from troughfleet.agents.interface import Controller, Setup
from troughfleet.agents.mpc.problem import MODEL_WIDTH, Problem, Solver
from troughfleet.agents.mpc.solver import CompiledSolver
from troughfleet.agents.neighbours import TradingAgents
from troughfleet.agents.plain import PlainAgents, load_class
from troughfleet.agents.planner import Planner
from troughfleet.agents.power.logic import LogicAgents
from troughfleet.agents.power.model import model_width
from troughfleet.agents.power.planner import PowerPlanner
from troughfleet.agents.power.problem import PowerProblem
from troughfleet.agents.power.solver import PowerSolver
from troughfleet.agents.tracking import TrackingPlanner
from troughfleet.launch.brief import Brief
from troughfleet.launch.settings import ControlSettings, own_class
from troughfleet.supervisor.coalitions import CoalitionSupervisor
from troughfleet.supervisor.logic import LogicSupervisor
from troughfleet.supervisor.pump import PumpSupervisor


def flow_agents(brief: Brief, setup: Setup) -> Controller:
    control, neighbours = brief.scenario.control, map(brief.graph.neighbours, setup.addresses.tolist())
    if own := own_class(control.controller):
        return PlainAgents(load_class(brief.source, *own), setup, neighbours)
    if control.controller == "logic":
        return LogicAgents(_power_planner(control, setup), control.power.increments)
    planner: Planner = (
        _tracking_planner(control, setup) if control.objective == "track" else _power_planner(control, setup)
    )
    if control.controller == "neighbours":
        return TradingAgents(planner, list(neighbours), control.trade_rounds)
    if control.controller == "decentralized":
        return DecentralizedAgents(planner)
    if control.controller == "no-valves":
        return ValvelessAgents(planner)
    return CoalitionAgents(planner, METHODS[control.coordination])


def flow_supervisor(control: ControlSettings, setup: Setup) -> Controller:
    power, mpc, tracking = control.power, control.mpc, control.objective == "track"
    if control.controller == "logic":
        return LogicSupervisor(setup, power.moves, power.increments)
    if control.controller == "no-valves" and tracking:
        return PumpSupervisor(setup, Problem.pose(setup, mpc, mpc.moves), make_solver(control), MODEL_WIDTH)
    if control.controller == "no-valves":
        width = model_width(power.segments, power.horizon)
        return PumpSupervisor(setup, power_problem(control, setup), _power_solver(control, setup), width)
    mpc = mpc if tracking else mpc.model_copy(update={"moves": power.moves})
    most = 1 if control.controller == "centralized" else control.supervisor.coalitions_for(setup.loops)
    return CoalitionSupervisor(setup, mpc, control.supervisor, make_solver(control), most, tracking)


def make_solver(control: ControlSettings) -> Solver:
    if control.solver == "compiled":
        return CompiledSolver()
    from troughfleet.agents.mpc.reference import CasadiSolver

    return CasadiSolver()


def power_problem(control: ControlSettings, setup: Setup) -> PowerProblem:
    local = control.controller in ("decentralized", "logic")
    return PowerProblem.for_power(setup, control.power, control.mpc, control.objective, local)


def _tracking_planner(control: ControlSettings, setup: Setup) -> TrackingPlanner:
    identifier = Identifier(setup, control.identification, control.identify)
    return TrackingPlanner(setup, control.mpc, identifier, make_solver(control))


def _power_planner(control: ControlSettings, setup: Setup) -> PowerPlanner:
    known, learns = control.power.profile == "known", control.identify != "none"
    return PowerPlanner(setup, power_problem(control, setup), _power_solver(control, setup), known, learns)


def _power_solver(control: ControlSettings, setup: Setup) -> Solver:
    whole_field = control.controller in ("centralized", "no-valves")
    if control.solver == "compiled":
        return PowerSolver(whole_field, setup.seed)
    from troughfleet.agents.power.reference import CasadiPowerSolver

    return CasadiPowerSolver(whole_field)
