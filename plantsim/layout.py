"""Where the loops stand.

Headers run north to south. The loops stand side by side along them in banks; each goes out and back from east to
west, so it is half its tube's length long. There are as many banks as make the field nearest to a square.
"""

import math

import numpy as np

from troughfleet.plantsim.settings import FieldSettings
from troughfleet.protocols.arrays import Matrix

ROAD_M = 10.0  # between two banks


def loops_in_bank(field: FieldSettings) -> int:
    bank_m = field.loop.length_m / 2 + ROAD_M
    banks = min(field.loops, max(1, round(math.sqrt(field.loops * field.loop_pitch_m / bank_m))))
    return math.ceil(field.loops / banks)


def positions_m(field: FieldSettings) -> Matrix:
    """East and north of each loop's middle, from the middle of the field."""
    bank, place = np.divmod(np.arange(field.loops), loops_in_bank(field))
    points = np.column_stack([bank * (field.loop.length_m / 2 + ROAD_M), place * field.loop_pitch_m])
    return points - (points.min(axis=0) + points.max(axis=0)) / 2
