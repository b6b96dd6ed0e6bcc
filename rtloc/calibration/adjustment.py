"""Move the microphones until sources at unknown places explain the leads: a bundle adjustment.

A turn of the array, and for a flat one a stretch, changes only the directions, so sound cannot fix it. A prior holds
each microphone near its given position, and so picks the nearest of those answers.

Echoes bend the leads from each place in a way of their own, which a fit would take for errors of the array. So a move
counts only if it also explains places that it was not fitted to.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist

from rtloc.arrays.aperture import Aperture, extents_of

RULER_M, LEAD_NOISE_M = 0.01, 0.001  # standard deviations: of a given coordinate, and of a place's leads
NEARNESS, NEARNESS_SPREAD = 0.6, 0.5  # per metre: a talker is a metre or two away
SLOWNESS_SPREAD = 0.02  # the speed of sound, from a cold room to a warm one
LEAST_PLACES, MOST_FOLDS = 3, 6
THIN = 0.3  # an extent under this share of the widest may be a ruler's error, and tells little
OTHER_PLACE = 0.25  # in direction cosines
LEAST_ERROR_M = 0.0012  # the leads' error that is worth mending; a board's assembly and a room leave less
GAIN, GAIN_OFF_THE_PLANE = 0.7, 0.5  # a freer model must leave no more than this share of the error


def grouped(leads_m: np.ndarray, within_m: float) -> np.ndarray:
    """A number for each row: that of the first row within this root mean square of it."""
    firsts: list[int] = []
    numbers = np.zeros(len(leads_m), int)
    for row, leads in enumerate(leads_m):
        near = (number for number, first in enumerate(firsts) if np.std(leads - leads_m[first]) < within_m)
        numbers[row] = next(near, len(firsts))
        firsts += [row] * int(numbers[row] == len(firsts))
    return numbers


def places_of(leads_m: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
    """A number for each row of leads, shared by those from about the same direction."""
    return grouped(leads_m, OTHER_PLACE * float(extents_of(positions_m)[0]))


def adjust(positions_m: np.ndarray, leads_m: np.ndarray, array_to_world: np.ndarray) -> np.ndarray:
    """Better positions, or else the same. `leads_m` is shaped (spots, microphones)."""
    places = places_of(leads_m, positions_m)
    if places.max() + 1 < LEAST_PLACES:
        return positions_m
    axes, dimensions = _axes_of(positions_m, array_to_world), len(extents_of(positions_m))
    given_m = (positions_m - positions_m.mean(0)) @ axes
    folds = [places % MOST_FOLDS == fold for fold in np.unique(places % MOST_FOLDS)]
    best, error_m = None, _error_m([given_m] * len(folds), leads_m, folds, dimensions)
    # Flat if it nearly is, unless leaving the plane does much better.
    may_be_flat = dimensions > 1 and _is_thin(given_m)
    for start_m, freedom in [(given_m * [1, 1, 0], 2), (given_m, 3)] if may_be_flat else [(given_m, dimensions)]:
        if error_m > LEAST_ERROR_M:
            fitted = [_solve(start_m, leads_m[~fold], freedom, moving=True)[0] for fold in folds]
            gain = GAIN_OFF_THE_PLANE if best or freedom > dimensions else GAIN
            if (other_m := _error_m(fitted, leads_m, folds, freedom)) < gain * error_m:
                best, error_m = (start_m, freedom), other_m
    if best is None:
        return positions_m
    return _solve(best[0], leads_m, best[1], moving=True)[0] @ axes.T + positions_m.mean(0)


def shape_of(positions_m: np.ndarray) -> np.ndarray:
    """The positions along their principal axes, less those axes that a ruler's error may explain."""
    centred_m = positions_m - positions_m.mean(0)
    shape_m = centred_m @ np.linalg.svd(centred_m)[2][: len(extents_of(positions_m))].T
    while shape_m[:, -1].std() < min(THIN * shape_m[:, 0].std(), 1.5 * RULER_M):
        if pdist(shape_m[:, :-1]).min() < pdist(shape_m).min() / 2:  # it is what parts two microphones
            break
        shape_m = shape_m[:, :-1]
    return shape_m


def slownesses_of(positions_m: np.ndarray, leads_m: np.ndarray) -> np.ndarray:
    """The direction cosines of each row of leads. A length over 1 is a wave that is slower than sound."""
    return np.linalg.lstsq(shape_of(positions_m), leads_m.T)[0].T


def _is_thin(positions_m: np.ndarray) -> bool:
    return shape_of(positions_m).shape[1] < 3


def _axes_of(positions_m: np.ndarray, array_to_world: np.ndarray) -> np.ndarray:
    """As columns: along a line, or in the plane that the array lies nearest to, with z toward the sound."""
    centred_m = positions_m - positions_m.mean(0)
    plane = np.linalg.svd(centred_m)[2][:2]
    return array_to_world.T @ Aperture(centred_m @ plane.T @ plane, array_to_world).to_world


def _error_m(geometries_m: Sequence[np.ndarray], leads_m: np.ndarray, folds: list[np.ndarray], freedom: int) -> float:
    """Of the leads in each fold, on its own geometry: the mean over the folds, of the median spot."""
    errors_m = (
        _solve(each, leads_m[fold], freedom, moving=False)[1] for each, fold in zip(geometries_m, folds, strict=True)
    )
    return float(np.mean([np.median(each.std(1)) for each in errors_m]))


def _solve(given_m: np.ndarray, leads_m: np.ndarray, freedom: int, moving: bool) -> tuple[np.ndarray, np.ndarray]:
    """The positions and the leads' errors. Microphones and directions have the first `freedom` coordinates."""
    moves = len(given_m) * freedom * moving

    def unpacked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        positions_m, spots = given_m.copy(), values[moves:].reshape(len(leads_m), freedom + 1)
        if moving:
            positions_m[:, :freedom] += RULER_M * values[:moves].reshape(-1, freedom)
        nearness = spots[:, -1:]
        gain = 2 * spots[:, :-1] @ positions_m[:, :freedom].T - nearness * (positions_m**2).sum(1)
        modelled_m = gain / (1 + np.sqrt(np.maximum(1 - nearness * gain, 1e-6)))  # as in `Aperture.lead_m`
        return positions_m, spots, leads_m - modelled_m + modelled_m.mean(1, keepdims=True)

    def residuals(values: np.ndarray) -> np.ndarray:
        _, spots, errors_m = unpacked(values)
        errors, excess = errors_m.ravel() / LEAD_NOISE_M, np.linalg.norm(spots[:, :-1], axis=1) - 1
        return np.concatenate(
            [
                errors / (1 + (errors / 3) ** 2) ** 0.25,  # a lead on the wrong peak must not pull the rest along
                values[:moves],
                (spots[:, -1] - NEARNESS) / NEARNESS_SPREAD,
                (excess if freedom == 3 else np.maximum(excess, 0)) / SLOWNESS_SPREAD,
            ]
        )

    start = np.r_[
        np.zeros(moves), np.c_[_directions(given_m, leads_m, freedom), np.full(len(leads_m), NEARNESS)].ravel()
    ]
    positions_m, _, errors_m = unpacked(least_squares(residuals, start, ftol=1e-4, max_nfev=30).x)
    return positions_m, errors_m


def _directions(positions_m: np.ndarray, leads_m: np.ndarray, freedom: int) -> np.ndarray:
    """To start from. Where the array is too thin to tell, the sound is on its +z side."""
    told = min(freedom, 2) if _is_thin(positions_m) else freedom
    directions = np.linalg.lstsq(positions_m[:, :told], leads_m.T)[0].T
    if told < freedom:
        return np.c_[directions, np.sqrt(np.maximum(1 - (directions**2).sum(1), 0.01))]
    return directions
