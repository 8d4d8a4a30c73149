"""From a brief to the objects that run: the world, and each member's host with its controller."""

import math

import numpy as np

from troughfleet.agents.alone import DecentralizedAgents, ValvelessAgents
from troughfleet.agents.coalition import CoalitionAgents
from troughfleet.agents.coordination import METHODS
from troughfleet.agents.host import Host
from troughfleet.agents.identification import Identifier
from troughfleet.agents.interface import Controller, Setup
from troughfleet.agents.mpc.problem import Solver
from troughfleet.agents.mpc.solver import CompiledSolver
from troughfleet.agents.neighbours import TradingAgents
from troughfleet.agents.plain import PlainAgents, load_class
from troughfleet.agents.planner import Planner
from troughfleet.launch.brief import Brief
from troughfleet.launch.settings import ControlSettings, own_class
from troughfleet.plantsim.forecast import Forecast
from troughfleet.plantsim.layout import sky_points_m
from troughfleet.plantsim.lumping import as_lumped
from troughfleet.plantsim.scores import Scores
from troughfleet.plantsim.sky import Sky
from troughfleet.plantsim.timeline import Timeline
from troughfleet.plantsim.world import World
from troughfleet.protocols.network import Network
from troughfleet.protocols.roster import Member
from troughfleet.protocols.sections import seconds_of_day
from troughfleet.supervisor.coalitions import CoalitionSupervisor
from troughfleet.supervisor.pump import PumpSupervisor


def make_timeline(brief: Brief) -> Timeline:
    scenario, control = brief.scenario, brief.scenario.control
    schedule = control.reference_c if isinstance(control.reference_c, dict) else {"00:00": control.reference_c}
    cools = control.identify == "all" and not brief.source
    return Timeline(
        start_s=seconds_of_day(scenario.time.start),
        sample_s=scenario.field.step_s,
        tick_s=control.period_s,
        period_s=control.period_s,
        steps=brief.steps,
        cooldown_steps=math.ceil(control.identification.cooldown_s / control.period_s) if cools else 0,
        reference_from_s=np.array([seconds_of_day(start) for start in schedule]),
        reference_c=np.array(list(schedule.values())),
        preview=max(control.mpc.moves, control.supervisor.moves),
    )


def make_world(brief: Brief) -> World:
    scenario, mpc = brief.scenario, brief.scenario.control.mpc
    assert brief.series
    sky = Sky(brief.series, scenario.weather, sky_points_m(scenario.field), scenario.seed)
    scores = Scores(mpc.w_error, mpc.w_move, scenario.field.step_s)
    told = scenario.weather.forecast
    forecast = Forecast(told, told.steps, sky, scenario.seed) if brief.source else None
    return World(scenario.field, sky, make_timeline(brief), scores, scenario.seed, forecast)


def make_host(brief: Brief, member: Member) -> Host:
    scenario, field, timeline = brief.scenario, brief.scenario.field, make_timeline(brief)
    setup = Setup(
        member.loops,
        field.loops,
        as_lumped(field),
        field.flow_limit_m3_s,
        timeline.period_s,
        field.step_s,
        scenario.seed,
    )
    controller = _agents(brief, setup) if member.role == "host" else _supervisor(scenario.control, setup)
    network = Network(member.loops, brief.graph, scenario.network, scenario.seed, timeline.start_s)
    return Host(member, [controller], network, timeline.tick_s)


def make_solver(control: ControlSettings) -> Solver:
    if control.solver == "compiled":
        return CompiledSolver()
    from troughfleet.agents.mpc.reference import CasadiSolver

    return CasadiSolver()


def _agents(brief: Brief, setup: Setup) -> Controller:
    control, neighbours = brief.scenario.control, map(brief.graph.neighbours, setup.addresses.tolist())
    if own := own_class(control.controller):
        return PlainAgents(load_class(brief.source, *own), setup, neighbours)
    identifier = Identifier(setup, control.identification, control.identify)
    planner = Planner(setup, control.mpc, identifier, make_solver(control))
    if control.controller == "neighbours":
        return TradingAgents(planner, list(neighbours), control.trade_rounds)
    if control.controller == "decentralized":
        return DecentralizedAgents(planner)
    if control.controller == "no-valves":
        return ValvelessAgents(planner)
    return CoalitionAgents(planner, METHODS[control.coordination])


def _supervisor(control: ControlSettings, setup: Setup) -> Controller:
    if control.controller == "no-valves":
        return PumpSupervisor(setup, control.mpc, make_solver(control))
    most = 1 if control.controller == "centralized" else control.supervisor.coalitions_for(setup.loops)
    return CoalitionSupervisor(setup, control.mpc, control.supervisor, make_solver(control), most)
