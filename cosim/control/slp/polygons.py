"""An inverter's capability circle as rows of a linear program."""

import functools
import math
from itertools import pairwise

import numpy as np

from cosim.devices.base import Circle
from cosim.highs import Rows

POLYGON_SIDE_RAD = math.pi / 12


@functools.lru_cache(maxsize=1024)
def polygon(circle: Circle, low: float, high: float, near: float | None) -> tuple[Rows, list[float], float]:
    """The rows and upper bounds of an inscribed polygon, and the room for Q if P is fixed.

    Its corners are where P is likely to lie, so that little of the circle is lost: at each value of a whole
    variable, or else close together `near` the present one.
    """

    def angle(value: float) -> float:
        return math.acos(max(-1.0, min(1.0, (circle.p_offset_mw + circle.p_gain_mw * value) / circle.rating_mva)))

    if near is None:
        corners = [angle(value) for value in range(int(low), int(high) + 1)]
    else:
        sides = math.ceil(abs(angle(low) - angle(high)) / POLYGON_SIDE_RAD)
        corners = np.linspace(angle(low), angle(high), sides + 1).tolist()
        close = [angle(near) + share * POLYGON_SIDE_RAD for share in (-0.25, 0, 0.25)]
        corners += [corner for corner in close if min(corners) < corner < max(corners)]
    coefficients = list[float]()
    reaches = list[float]()
    for start, end in pairwise(sorted(set(corners))):
        cos, sin = math.cos((start + end) / 2), math.sin((start + end) / 2)
        coefficients += [cos * circle.p_gain_mw, sin, cos * circle.p_gain_mw, -sin]
        reaches += [circle.rating_mva * math.cos((end - start) / 2) - cos * circle.p_offset_mw] * 2
    columns = np.array([circle.p_variable, circle.q_variable] * len(reaches), dtype=np.int64)
    return Rows([2] * len(reaches), columns, np.array(coefficients)), reaches, circle.rating_mva * math.sin(corners[0])
