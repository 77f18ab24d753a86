"""How good a front is. Each takes points as `[point, objective]`. Only a larger hypervolume is better."""

import moocore
import numpy as np

from cosim.arrays import Floats


def hypervolume(points: Floats, corner: Floats) -> float:
    """Of what the points dominate below `corner`."""
    inside = points[(points < corner).all(axis=1)]
    if not len(inside):
        return 0.0
    return float(corner[0] - inside.min() if len(corner) == 1 else moocore.hypervolume(inside, ref=corner))


def generational_distance(points: Floats, reference: Floats) -> float:
    """The mean distance to the nearest reference point. With the two exchanged it is the inverted one, IGD."""
    return float(_to_reference(points, reference).mean())


def generational_distance_root(points: Floats, reference: Floats) -> float:
    """Van Veldhuizen's form: the root of the summed squares of those distances, over their number."""
    return float(np.linalg.norm(_to_reference(points, reference)) / len(points))


def distance_deviation(points: Floats, reference: Floats) -> float:
    """The standard deviation of those distances. Li and others call it spacing, but it does not measure evenness."""
    return float(_to_reference(points, reference).std(ddof=1)) if len(points) > 1 else 0.0


def spread(points: Floats, reference: Floats) -> float:
    """Deb's measure of uneven gaps and missed ends. Beyond two objectives, a gap is that to the nearest neighbour."""
    if points.shape[1] <= 2:
        points = points[np.lexsort(points.T[::-1])]
        reference = reference[np.lexsort(reference.T[::-1])]
        gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        missed = np.linalg.norm(points[[0, -1]] - reference[[0, -1]], axis=1).sum()
    else:
        gaps = _to_nearest_other(points, 2)
        missed = len(points.T) * generational_distance(reference[reference.argmin(axis=0)], points)
    uneven = np.abs(gaps - gaps.mean()).sum() if len(gaps) else 0.0
    return float((missed + uneven) / (missed + gaps.sum() or 1.0))


def spacing(points: Floats) -> float:
    """Schott's: the standard deviation of the taxicab distances to the nearest neighbours."""
    return float(_to_nearest_other(points, 1).std(ddof=1)) if len(points) > 1 else 0.0


def _to_reference(points: Floats, reference: Floats) -> Floats:
    return np.array([np.linalg.norm(reference - point, axis=1).min() for point in points])


def _to_nearest_other(points: Floats, norm: int) -> Floats:
    others = (np.partition(np.linalg.norm(points - point, norm, axis=1), 1)[1] for point in points)
    return np.fromiter(others if len(points) > 1 else (), dtype=float)
