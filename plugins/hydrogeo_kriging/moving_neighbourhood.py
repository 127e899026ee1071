"""Kriging from each target's nearest points, for networks too large for one system.

Cells close together mostly have the same nearest points, and those share one factorisation.
"""

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from hydrogeo.contracts import Points
from hydrogeo.toolkit import kernel
from hydrogeo_kriging.kriging import SAME_PLACE, Kriged, factorise
from hydrogeo_kriging.reml import compact_blocks
from hydrogeo_kriging.variogram import (
    EXPONENTIAL,
    MATERN,
    MATERN_RANGE,
    MODELS,
    SPHERICAL,
    Sample,
    Variogram,
)

_BATCH_WEIGHTS = 2**19
#: So many targets that stand together choose their neighbours from one short list.
_GROUP = 64


class LocalKriging(Kriged):
    """The trend is global, and its residuals are kriged from each target's nearest points.

    A result depends only on where the target is, so chunks join without seams.
    """

    def __init__(self, sample: Sample, shape: Variogram, neighbours: int) -> None:
        self.sample, self.neighbours = sample, neighbours
        points, design = sample.points, sample.trend.design(sample.points)
        # Generalised least squares, neglecting the correlation between blocks.
        whitened = []
        for block in compact_blocks(points.xy):
            shape, lower = factorise(points.xy[block], sample.nuggets[block], shape)
            both = np.hstack([design[block], sample.values[:, block].T])
            whitened.append(linalg.solve_triangular(lower, both, lower=True))
        white_design, white_values = np.hsplit(np.vstack(whitened), [design.shape[1]])
        self._trend_covariance = linalg.inv(white_design.T @ white_design)
        self._coefficients = self._trend_covariance @ white_design.T @ white_values
        squares = ((white_values - white_design @ self._coefficients) ** 2).sum(axis=0)
        self.shape = shape
        self.sills = sample.sills(squares, len(points) - design.shape[1], shape.nugget_share)
        residuals = sample.values.T - design @ self._coefficients
        self._known = np.ascontiguousarray(np.hstack([design, residuals]))
        self._tree = KDTree(shape.isotropic(points.xy))

    def through(self, values: np.ndarray) -> "LocalKriging":
        return LocalKriging(self.sample.with_values(values), self.shape, self.neighbours)

    def predict(self, targets: Points) -> tuple[np.ndarray, np.ndarray]:
        return self._krige(targets, without_own=False)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The variogram and the trend are not refitted."""
        return self._krige(self.sample.points, without_own=True)

    def _krige(self, targets: Points, without_own: bool) -> tuple[np.ndarray, np.ndarray]:
        shape, sample = self.shape, self.sample
        xy, design = shape.isotropic(targets.xy), sample.trend.design(targets)
        sums, variance = np.zeros((len(xy), self._known.shape[1])), np.empty(len(xy))
        step = max(_BATCH_WEIGHTS // self.neighbours, 1)
        for first in range(0, len(xy), step):
            batch = slice(first, first + step)
            own = np.arange(len(xy))[batch] if without_own else None
            nearest = nearest_points(self._tree, xy[batch], self.neighbours, own)
            # Any order would do. In this one, targets with the same neighbours follow each other.
            order = np.argsort(np.einsum("tn,tn->t", nearest, nearest) << 20 | nearest.sum(axis=1))
            _weigh(
                self._tree.data,
                MODELS.index(shape.model),
                shape.range,
                1 - shape.nugget_share,
                shape.nugget_share * sample.nuggets,
                sample.exact,
                xy[batch],
                nearest,
                order,
                self._known,
                sums[batch],
                variance[batch],
            )
        near_design, residuals = np.hsplit(sums, [design.shape[1]])
        gap = design - near_design
        variance += (gap @ self._trend_covariance * gap).sum(axis=1)
        if without_own:
            variance += shape.nugget_share * (sample.nuggets - 1)
        predictions = self._coefficients.T @ design.T
        predictions += residuals.T
        return predictions, np.outer(np.sqrt(self.sills), np.sqrt(np.maximum(variance, 0)))


def nearest_points(
    tree: KDTree, xy: np.ndarray, count: int, barred: np.ndarray | None = None
) -> np.ndarray:
    """Shape (targets, count): each one's nearest points but its `barred` one, in their own order.

    Of points that are equally far, the earlier is taken. On a grid this is several times as quick
    as asking the tree for each target.
    """
    order = KDTree(xy, _GROUP, balanced_tree=False, compact_nodes=False).indices
    centres = xy[order[::_GROUP]]
    reaches = tree.query(centres, [count + (barred is not None)])[0][:, 0]
    nearest = np.empty((len(xy), count), np.int64)
    barred = np.full(len(xy), -1) if barred is None else barred
    _choose_nearest(tree.data, xy, order, reaches, barred, nearest)
    return nearest


@kernel
def _choose_nearest(
    points: np.ndarray,
    xy: np.ndarray,
    order: np.ndarray,
    reaches: np.ndarray,
    barred: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """`reaches` has, for the first target of each group, the distance that holds enough points."""
    listed, squares = np.empty(len(points), np.int64), np.empty(len(points))
    chosen, size = np.empty(len(points), np.bool_), nearest.shape[1]
    for group in range(len(reaches)):
        targets = order[group * _GROUP : (group + 1) * _GROUP]
        radius, count = 0.0, 0
        for target in targets:
            radius = max(radius, _square(xy, target, xy, targets[0]))
        # No point beyond this can be among the nearest of any target in the group.
        limit = 1.000001 * (reaches[group] + 2 * np.sqrt(radius)) ** 2
        for point in range(len(points)):
            if _square(points, point, xy, targets[0]) <= limit:
                listed[count], chosen[count] = point, count < size
                count += 1
        for target in targets:
            for place in range(count):
                square = _square(points, listed[place], xy, target)
                squares[place] = np.inf if listed[place] == barred[target] else square
            # The last target's choice is mended, by swapping its farthest for the nearest other.
            while True:
                worst, most, best, least = 0, -1.0, count, np.inf
                for place in range(count):
                    if chosen[place] and squares[place] >= most:
                        worst, most = place, squares[place]
                    elif not chosen[place] and squares[place] < least:
                        best, least = place, squares[place]
                if not (least < most or (least == most and best < worst)):
                    break
                chosen[worst], chosen[best] = False, True
            column = 0
            for place in range(count):
                if chosen[place]:
                    nearest[target, column] = listed[place]
                    column += 1


@kernel
def _square(these: np.ndarray, this: int, those: np.ndarray, that: int) -> float:
    return (these[this, 0] - those[that, 0]) ** 2 + (these[this, 1] - those[that, 1]) ** 2


@kernel
def _correlation(model: int, reach: float) -> float:
    """`Variogram.structured`, for one distance in ranges."""
    if model == SPHERICAL:
        return (1 - min(reach, 1)) ** 2 * (1 + 0.5 * reach)
    if model == EXPONENTIAL:
        return np.exp(-3 * reach)
    if model == MATERN:
        return (1 + MATERN_RANGE * reach) * np.exp(-MATERN_RANGE * reach)
    return np.exp(-((7 / 4 * reach) ** 2))


@kernel
def _weigh(
    points: np.ndarray,
    model: int,
    reach: float,
    partial: float,
    nuggets: np.ndarray,
    exact: bool,
    xy: np.ndarray,
    nearest: np.ndarray,
    order: np.ndarray,
    known: np.ndarray,
    sums: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Ordinary kriging at each target: adds the weighted rows of `known` to `sums`."""
    size = nearest.shape[1]
    # Two more rows, ones and the target's covariances, are whitened along with the factor.
    lower, near = np.empty((size + 2, size)), np.full(size, -1)
    ones, white, weights = lower[size], lower[size + 1], np.empty(size)
    for target in order:
        # The rows of the factor hold as far as the neighbours are those of the last target.
        same = 0
        while same < size and near[same] == nearest[target, same]:
            same += 1
        for row in range(same, size):
            near[row] = nearest[target, row]
            for column in range(row):
                distance = np.sqrt(_square(points, near[row], points, near[column]))
                lower[row, column] = partial * _correlation(model, distance / reach)
            lower[row, row] = partial + nuggets[near[row]]
            ones[row] = 1
        for row in range(size):
            distance = np.sqrt(_square(points, near[row], xy, target))
            own = exact and distance < SAME_PLACE
            white[row] = 1 if own else partial * _correlation(model, distance / reach)
        for row in range(same if same < size else size + 1, size + 2):
            for column in range(same if row == size else 0, min(row + 1, size)):
                rest = lower[row, column]
                for inner in range(column):
                    rest -= lower[row, inner] * lower[column, inner]
                if row == column:
                    lower[row, row] = np.sqrt(max(rest, 1e-12))
                else:
                    lower[row, column] = rest / lower[column, column]
        shortfall, precision, explained = 1.0, 0.0, 0.0
        for row in range(size):
            shortfall -= white[row] * ones[row]
            precision += ones[row] ** 2
            explained += white[row] ** 2
        variance[target] = 1 - explained + shortfall**2 / precision
        for row in range(size):
            weights[row] = white[row] + ones[row] * (shortfall / precision)
        for row in range(size - 1, -1, -1):
            weight, point = weights[row] / lower[row, row], near[row]
            for earlier in range(row):
                weights[earlier] -= lower[row, earlier] * weight
            for column in range(known.shape[1]):
                sums[target, column] += weight * known[point, column]
