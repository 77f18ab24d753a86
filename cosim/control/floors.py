"""Whether it is the generators' `min_share` that leaves a limit broken."""

from collections.abc import Sequence

import numpy as np

from cosim.control.operating_point import OperatingPoint
from cosim.devices.base import SetPoint
from cosim.grid.flow import EXACT_PU

# Of what a generator gives at its floor.
SHARES_TRIED = np.array([0.95, 0.8, 0.6, 0.4, 0.2, 0.0])
# The floors are the cause if curtailing below them would leave at most this share of the violation.
LEFT_SHARE = 0.5
NOTICEABLE_SHARE = 1e-3


def held_by_min_share(point: OperatingPoint, delivered: Sequence[SetPoint], violation_pu: float) -> tuple[str, ...]:
    """The generators that are curtailed as far as they may be, and would relieve the limits by giving less."""
    space = point.space
    x = space.values(delivered)
    is_at_most = np.where(space.integer, np.rint(x), x + NOTICEABLE_SHARE) >= space.high
    floored = [
        at
        for at, device in enumerate(space.devices)
        if device.can_curtail and delivered[at].p_mw > 0 and is_at_most[space.column_of(device.name)]
    ]

    sectors = {circle.p_variable: circle.sector for circle in space.circles}

    def left_share(curtailed: Sequence[int]) -> float:
        setpoints = list(delivered)
        for at in curtailed:
            p_mw = SHARES_TRIED * delivered[at].p_mw
            q_mvar = delivered[at].q_mvar
            if sector := sectors.get(space.columns[at].start):
                q_mvar = np.clip(q_mvar, sector[0] * p_mw, sector[1] * p_mw)
            setpoints[at] = delivered[at]._replace(p_mw=p_mw, q_mvar=q_mvar)
        values = point.evaluator.channel_values(setpoints, len(SHARES_TRIED))
        left_pu = point.evaluator.read(point.demand_mva, values, EXACT_PU).violation_pu
        return float(np.nan_to_num(left_pu, nan=np.inf).min()) / violation_pu

    helping = [at for at in floored if left_share([at]) < 1 - NOTICEABLE_SHARE]
    if not helping or left_share(helping) > LEFT_SHARE:
        return ()
    return tuple(space.devices[at].name for at in helping)
