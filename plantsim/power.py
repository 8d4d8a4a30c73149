"""The electricity that the field's heat makes, and that its pump takes. Both are simple stand-ins."""

import math

from troughfleet.plantsim.settings import FieldSettings, PowerBlockSettings
from troughfleet.protocols.arrays import Vector

KELVIN = 273.15


def pumping_w(flow_m3_s: Vector, field: FieldSettings) -> float:
    """The pump must serve the loop with the greatest flow, whose loss of pressure goes with its square."""
    pressure_pa = field.pressure_drop_pa * (flow_m3_s.max() / field.flow_per_loop_m3_s) ** 2
    return float(flow_m3_s.sum() * pressure_pa / field.pump_efficiency)


def electric_w(heat_w: float, t_hot_c: float, block: PowerBlockSettings, loops: int) -> float:
    """The efficiency follows that of an engine at its greatest power, `1 - sqrt(T_cold / T_hot)`, and the load."""

    def ideal(t_c: float) -> float:
        return 1 - math.sqrt((block.t_cold_c + KELVIN) / (t_c + KELVIN))

    load = min(heat_w / (block.heat_per_loop_w * loops), 1.0)
    if load < block.least_load or t_hot_c < max(block.t_least_c, block.t_cold_c):
        return 0.0
    efficiency = (
        block.efficiency * ideal(t_hot_c) / ideal(block.t_design_c) * (1 - block.part_load_loss * (1 - load) ** 2)
    )
    return efficiency * load * block.heat_per_loop_w * loops
