"""The operating points that are worth using, and what each earns for its power."""

import math
from typing import NamedTuple

from fakesysfs.board import Accelerator, Cluster
from fakesysfs.engine.heat import leakage_w


class OperatingPoint(NamedTuple):
    """Of one busy core, or of a whole accelerator."""

    khz: int
    dynamic_w: float
    leakage_w: float
    earns: float  # work per watt, of the move up to it


def efficient_points(
    device: Cluster | Accelerator, temp_c: float, worth: float
) -> list[OperatingPoint]:
    """The steps on the convex hull of power against speed. Mixing them beats any other step.

    `worth` is that of a second's work at the top step.
    """
    hull: list[OperatingPoint] = []
    for khz in device.steps_khz:
        leak_w = leakage_w(device.leakage_w, device.mv_by_khz[khz] / 1000, temp_c)
        point = OperatingPoint(khz, device.dynamic_w(khz), leak_w, math.inf)
        while hull:
            last = hull[-1]
            more_w = max(point.dynamic_w + leak_w - last.dynamic_w - last.leakage_w, 1e-9)
            more_work = (khz - last.khz) / device.steps_khz[-1] * worth
            point = point._replace(earns=more_work / more_w)
            if point.earns <= last.earns * 1.001:
                break
            hull.pop()
        hull.append(point)
    return hull
