"""The paper's confidence bounds (Section 2.1).

Equation (2) is rad = √(c_rad·mean / N) + c_rad / N. These functions give N times a bound, from
the total of the N samples, so that no root has to wait for a division.
"""

import math

from fastbwk._setting import Setting
from fastbwk._simd.compiling import step
from fastbwk._simd.lanes import Lanes, anywhere, maximum, minimum, sqrt

# A lower bound is 0 until the total passes c_rad times the golden ratio squared, 2.618…
FREE_UNTIL = 2.6


@step
def upper_total(total: Lanes, pulls: Lanes, c_rad: float) -> Lanes:
    """N·min(1, mean + rad)."""
    return minimum(total + c_rad + sqrt(c_rad * total), pulls)


@step
def may_have_lower_bound(total: Lanes, c_rad: float) -> bool:
    """False only if the lower bound is 0 in every lane."""
    return anywhere(total > FREE_UNTIL * c_rad)


@step
def lower_total(total: Lanes, c_rad: float) -> Lanes:
    """N·max(0, mean − rad)."""
    return maximum(total - c_rad - sqrt(c_rad * total), 0.0)


def default_c_rad(setting: Setting) -> float:
    """ln(d·T·m): the paper's Θ(log dTm), with the factor 1 our choice."""
    return math.log(setting.dimension * setting.span * setting.arms)
