"""Where the cells that a source explains would rather have it: one Gauss-Newton step on the score."""

import math
from typing import NamedTuple

import numpy as np

from rtloc.dsp.simd import empty, fill, kernel, load, store, total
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

    def fit(self, heard: Explanation) -> list[Measurement]:
        """For each source."""
        seen, sources = self._seen, len(heard.shares) - 1
        residuals, sums, steps = empty(sources, *seen.white.shape[1:4]), np.empty((sources, 2)), np.empty((sources, 5))
        cells = seen.white[heard.frames], seen.weights[heard.frames]
        model = heard.steering.white, heard.outputs, heard.signals, heard.shares, heard.gains
        _residuals(*cells, *model, self._bins, empty(sources, 2), residuals, sums)
        slopes = seen.beams.slopes(heard.steering, residuals)
        _step(heard.places, slopes, sums, self._positions, seen.working, self._to_direction, self._spread, steps)
        return [
            Measurement(steps[n, :4], curvature / CELL_VARIANCE, steps.item(n, 4))
            for n, (_, curvature) in enumerate(sums.tolist())
        ]


@kernel
def _residuals(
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
    """
    sources, microphones, floor = len(out), white.shape[2], 0.5 / CONTRAST
    for j in range(sources):
        narrowed = plain = fill(0)
        for b in range(white.shape[1]):
            curvature = fill(0)
            for part in range(2):
                for m in range(microphones):
                    store(out, (j, b, m, part), curvature)
                for k in range(sources):
                    store(work, (k, part), curvature)
            for t in range(len(white)):
                if gains[NET, j, t] <= 0:
                    continue
                left, weight = fill(1), load(weights, (t, b))
                weight *= (1.0 + weight) * load(bins, (0, b)) * (gains[NET, j, t] / (gains[GROSS, j, t] + 0.3)) ** 2
                for k in range(sources):
                    for part in range(2):
                        left -= load(outputs, (k, t, b, part)) * load(signals, (k, t, b, part))
                s_re, s_im = load(outputs, (j, t, b, 0)), load(outputs, (j, t, b, 1))
                u_re, u_im = load(signals, (j, t, b, 0)), load(signals, (j, t, b, 1))
                match, power = s_re * s_re + s_im * s_im, u_re * u_re + u_im * u_im
                alone, joint = weight * load(shares, (j, t, b)), weight * load(shares, (sources, t, b))
                alone, joint = alone / (1.0 + floor - match), joint / (left + floor)
                curvature += alone * match + joint * power
                u_re, u_im = joint * u_re, joint * u_im
                store(work, (j, 0), load(work, (j, 0)) + alone * match)
                for k in range(sources):
                    re, im = load(signals, (k, t, b, 0)), load(signals, (k, t, b, 1))
                    store(work, (k, 0), load(work, (k, 0)) + (re * u_re + im * u_im))
                    store(work, (k, 1), load(work, (k, 1)) + (im * u_re - re * u_im))
                u_re, u_im = u_re + alone * s_re, u_im + alone * s_im
                for m in range(microphones):
                    re, im = load(white, (t, b, m, 0)), load(white, (t, b, m, 1))
                    store(out, (j, b, m, 0), load(out, (j, b, m, 0)) + (re * u_re + im * u_im))
                    store(out, (j, b, m, 1), load(out, (j, b, m, 1)) + (im * u_re - re * u_im))
            for k in range(sources):
                u_re, u_im = load(work, (k, 0)), load(work, (k, 1))
                for m in range(microphones):
                    re, im = load(steering, (k, b, m, 0)), load(steering, (k, b, m, 1))
                    store(out, (j, b, m, 0), load(out, (j, b, m, 0)) - (re * u_re - im * u_im))
                    store(out, (j, b, m, 1), load(out, (j, b, m, 1)) - (re * u_im + im * u_re))
            curvature *= load(bins, (1, b))
            narrowed, plain = narrowed + curvature * load(bins, (2, b)), plain + curvature
        sums[j, 0], sums[j, 1] = total(narrowed) + 1e-9, total(plain) + 1e-9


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
    """Move each place by the slopes along each microphone's lead. The last column is `nearness_scale`."""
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
