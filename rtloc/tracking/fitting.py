"""Where the cells that a source explains would rather have it: one Gauss-Newton step on the score."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtloc.dsp.simd import (
    aligned,
    dot,
    empty,
    fill,
    imag,
    kernel,
    load,
    load_pair,
    pair_of,
    real,
    store_pair,
    times,
    total,
)
from rtloc.plan import Plan
from rtloc.tracking.likelihood import CONTRAST, GROSS, NET, Explanation
from rtloc.tracking.observations import Observations

# Of the phase across the array, in square radians. Below it, reflections lie inside the beam and bias it unseen.
RESOLVED_VARIANCE = 4.0
OVERRELAXATION = 1.8  # as measured, a step of expectation maximization goes little over half of the way
CELL_VARIANCE = 0.3  # for one unit of curvature: far above the Cramér-Rao bound, since neighbouring cells err alike
LEAST_ERROR = math.radians(0.9)  # what early reflections leave of that in one segment, however clean


class Measurement(NamedTuple):
    place: np.ndarray
    information: float  # the reciprocal of the variance of each component of the direction
    nearness_scale: float  # by which the nearness has more variance than that

    @property
    def variance(self) -> float:
        return 1 / self.information + LEAST_ERROR**2


class Fitter:
    def __init__(self, plan: Plan, seen: Observations) -> None:
        aperture, working = plan.aperture, seen.working
        self._seen, self._positions, count = seen, aperture.positions_m, max(working.sum(), 1)
        offsets = self._positions - working @ self._positions / count
        offsets = offsets * working[:, None] * (np.arange(3) < aperture.dimensions)
        spread = offsets.T @ offsets / count
        self._spread = max(np.trace(spread) / aperture.dimensions, 1e-6)
        self._to_direction = offsets @ np.linalg.pinv(spread / self._spread, 1e-4)
        variances = plan.bands.pack(plan.bands.bin_wavenumbers**2 * self._spread)
        self._bins = np.stack([variances / (variances + RESOLVED_VARIANCE), variances, seen.beams.narrowing])
        # In direction cosines, at the top of the band: a wavelength over the length of a line with this spread.
        self.beam_width = plan.bands.shortest_wavelength_m / math.sqrt(12 * self._spread)

    def fit(self, heard: Explanation, first: int = 0) -> list[Measurement]:
        """For each source from the `first` on, of an explanation that has no candidates."""
        return self.fit_parts(heard, [(j, 0, heard.gains.shape[2]) for j in range(first, len(heard.places))])

    def fit_parts(self, heard: Explanation, parts: Sequence[tuple[int, int, int]]) -> list[Measurement]:
        """Each part is a source, and the start and the end of some of the explanation's frames."""
        if not parts:
            return []
        seen, table = self._seen, np.array(parts).T.copy()
        residuals, sums = aligned(len(parts), *seen.white.shape[1:4]), np.empty((len(parts), 2))
        cells, steps = (seen.white[heard.frames], seen.weights[heard.frames]), np.empty((len(parts), 6))
        model = heard.steering.white, heard.outputs, heard.signals, heard.shares, heard.gains
        _residuals(table, *cells, *model, self._bins, empty(len(heard.places), 2), residuals, sums)
        slopes, places = seen.beams.slopes(heard.steering, table[0], residuals), heard.places.take(table[0], 0)
        _step(places, slopes, sums, self._positions, seen.working, self._to_direction, self._spread, steps)
        return [Measurement(steps[n, :4], row[5], row[4]) for n, row in enumerate(steps.tolist())]


@kernel
def _residuals(
    parts: np.ndarray,
    white: np.ndarray,
    weights: np.ndarray,
    steering: np.ndarray,
    outputs: np.ndarray,
    signals: np.ndarray,
    shares: np.ndarray,
    gains: np.ndarray,
    bins: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
    sums: np.ndarray,
) -> None:
    """out_j = sum_t v conj(u_j) (z - A u) / (|z - A u|^2 + floor), for the source alone and for all at once.

    A cell's vote v is its share, times w (1 + w) for its weight w, since the sharpest onsets are the first arrivals.
    Frames count as far as their gain is net. `sums` gets the curvature with and without whitening's help.
    Both have a row for each column of `parts`.
    """
    sources, microphones, floor = len(outputs), white.shape[2], 0.5 / CONTRAST
    for row in range(len(out)):
        j, narrowed, plain = parts[0, row], fill(0), fill(0)
        for b in range(white.shape[1]):
            curvature = fill(0)
            for m in range(microphones):
                store_pair(out, (row, b, m), pair_of(0, 0))
            for k in range(sources):
                store_pair(work, (k,), pair_of(0, 0))
            for t in range(parts[1, row], parts[2, row]):
                if gains[NET, j, t] <= 0:
                    continue
                left, weight = fill(1), load(weights, (t, b))
                weight *= (1.0 + weight) * load(bins, (0, b)) * (gains[NET, j, t] / (gains[GROSS, j, t] + 0.3)) ** 2
                for k in range(sources):
                    left -= dot(load_pair(outputs, (k, t, b)), load_pair(signals, (k, t, b)))
                s, u = load_pair(outputs, (j, t, b)), load_pair(signals, (j, t, b))
                match = dot(s, s)
                alone, joint = weight * load(shares, (j, t, b)), weight * load(shares, (sources, t, b))
                alone, joint = alone / (1.0 + floor - match), joint / (left + floor)
                curvature += alone * match + joint * dot(u, u)
                u *= joint
                store_pair(work, (j,), load_pair(work, (j,)) + pair_of(alone * match, 0))
                for k in range(sources):
                    part = times(load_pair(signals, (k, t, b)), real(u), 0.0 - imag(u))
                    store_pair(work, (k,), load_pair(work, (k,)) + part)
                u += s * alone
                for m in range(microphones):
                    part = times(load_pair(white, (t, b, m)), real(u), 0.0 - imag(u))
                    store_pair(out, (row, b, m), load_pair(out, (row, b, m)) + part)
            for k in range(sources):
                for m in range(microphones):
                    part = times(load_pair(steering, (k, b, m)), load(work, (k, 0)), load(work, (k, 1)))
                    store_pair(out, (row, b, m), load_pair(out, (row, b, m)) - part)
            curvature *= load(bins, (1, b))
            narrowed, plain = narrowed + curvature * load(bins, (2, b)), plain + curvature
        sums[row, 0], sums[row, 1] = total(narrowed) + 1e-9, total(plain) + 1e-9


@kernel
def _step(
    places: np.ndarray,
    slopes: np.ndarray,
    sums: np.ndarray,
    positions: np.ndarray,
    working: np.ndarray,
    to_direction: np.ndarray,
    spread: float,
    out: np.ndarray,
) -> None:
    """Move each place by the slopes along each microphone's lead. Then come `nearness_scale` and the information."""
    for j in range(len(out)):
        count, nearer, summed, squared = 0, 0.0, 0.0, 0.0
        for axis in range(4):
            out[j, axis] = places[j, axis]
        for m in range(len(positions)):
            along = apart = 0.0
            for axis in range(3):
                along, apart = along + places[j, axis] * positions[m, axis], apart + positions[m, axis] ** 2
                out[j, axis] += OVERRELAXATION * slopes[j, m] * to_direction[m, axis] / sums[j, 0]
            if working[m]:
                bulge = (along * along - apart) / 2  # the lead for each unit of nearness
                nearer += slopes[j, m] * bulge  # the slopes add up to zero, so its mean drops out
                count, summed, squared = count + 1, summed + bulge, squared + bulge * bulge
        out[j, 4] = spread / max(squared / max(count, 1) - (summed / max(count, 1)) ** 2, 1e-12)
        out[j, 3] += nearer * out[j, 4] / sums[j, 0]
        out[j, 5] = sums[j, 1] / CELL_VARIANCE
