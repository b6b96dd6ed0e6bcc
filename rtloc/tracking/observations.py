"""The recent time-frequency cells, whitened for a diffuse field: the data that the score is computed on."""

from bisect import bisect_right
from typing import Any

import numpy as np

from rtloc.dsp.beams import CAPSULE_NOISE, Beamformer
from rtloc.dsp.cells import Cells
from rtloc.dsp.simd import FAINTEST, fill, inlined, kernel, load, maximum, minimum, store
from rtloc.plan import Plan
from rtloc.tracking.history import History

HISTORY_S = 0.96  # bridges the pauses of speech; a source ends when its last sound has left the history
SYLLABLE_S = 0.3  # from one to the next, in unhurried speech
SEGMENT_S = 0.032  # a source is taken to stand still this long: 4 degrees at a quick swing of the arm
MOST_DIMENSIONS = 16  # with more, likelihoods would overflow, and reverberation is far from white anyway
QUIET_CAPSULE_NOISE = 0.04  # against the field: loud reverberation is more coherent than whitening assumes
REPEATED = 0.95  # a cell that only repeats an earlier one, as in a steady tone, loses this share of its weight


class Observations:
    """Arrays are shaped (frames, blocks, ..., LANES), the oldest frame first."""

    def __init__(self, plan: Plan) -> None:
        self.bands, self._aperture, self.step = plan.bands, plan.aperture, plan.frames_per_step
        steps, self.segments_per_step = round(HISTORY_S / plan.step_s), max(round(plan.step_s / SEGMENT_S), 1)
        self.frames, self.segments = steps * self.step, steps * self.segments_per_step
        self.edges = [n * self.frames // self.segments for n in range(self.segments + 1)]
        blocks, microphones = len(plan.bands.bin_index), len(plan.channels)
        self._histories = [History(self.frames, blocks, *shape) for shape in [(microphones, 2), (), (), (), ()]]
        self._look()
        self.field[:] = 1
        self.filled = 0  # frames that hold audio
        self.gains = np.ones(microphones, np.float32)  # that evened out the capsules
        self.use(np.ones(microphones, bool))

    def _look(self) -> None:
        white, power, weights, field, repetition = (history.frames for history in self._histories)
        self.white, self.power = white, power  # each cell's vector, of length 1, and its squared length before that
        self.weights = weights  # how much each cell counts
        self.field = field  # its likelihood if it holds only noise and reverberation
        self.repetition = repetition  # from 0 to 1: how like the cell two frames' lengths earlier it is

    def use(self, working: np.ndarray) -> None:
        self.working, self.beams = working, Beamformer(self._aperture, self.bands, working)
        self.dimensions = min(max(self.beams.microphones, 2), MOST_DIMENSIONS)
        precisions = (self.beams.eigenvalues + CAPSULE_NOISE) / (self.beams.eigenvalues + QUIET_CAPSULE_NOISE)
        self._precisions = self.bands.pack(precisions / np.exp(np.log(precisions).mean(1, keepdims=True)))

    def clear(self) -> None:
        self.weights[:] = self.power[:] = self.filled = 0

    def add(self, cells: Cells) -> None:
        white, power, weights, field, repetition = (history.extend(self.step) for history in self._histories)
        self._look()
        self.beams.whiten(cells.spectra, white, power)
        _field(white, self._precisions, self.dimensions, field)
        _repetition(self.white, self.power, repetition)
        np.multiply(cells.weights, 1 - REPEATED * repetition, out=weights)
        self.filled, self.gains = min(self.filled + self.step, self.frames), cells.gains

    def segment_of(self, frame: int) -> int:
        return bisect_right(self.edges, frame) - 1

    def frames_of(self, first_segment: int, count: int = 1) -> slice:
        return slice(self.edges[first_segment], self.edges[first_segment + count])

    def seconds_since(self, frame: int) -> float:
        return (self.frames - frame) * self.bands.hop_s


@inlined
def raised(base: Any, exponent: int) -> Any:
    """By squaring, for exponents from 1 to `MOST_DIMENSIONS`."""
    result = base
    for bit in range(4):
        if (exponent - 1) >> bit & 1:
            result *= base
        base *= base
    return result


@kernel
def _field(white: np.ndarray, precisions: np.ndarray, dimensions: int, out: np.ndarray) -> None:
    """1 + (z^H P z)^-M: the field that was whitened for, or the more coherent one, whose precision P has det P = 1."""
    for t in range(len(white)):
        for b in range(white.shape[1]):
            form = fill(0)
            for m in range(precisions.shape[1]):
                re, im = load(white, (t, b, m, 0)), load(white, (t, b, m, 1))
                form += (re * re + im * im) * load(precisions, (b, m))
            store(out, (t, b), 1.0 + raised(1.0 / maximum(form, 0.1), dimensions))  # less is digital silence


@kernel
def _repetition(white: np.ndarray, power: np.ndarray, out: np.ndarray) -> None:
    """|z_t^H z_(t-4)|^2 times the least power from t - 4 to t over the most, for the newest frames."""
    for n in range(len(out)):
        t = len(white) - len(out) + n
        for b in range(white.shape[1]):
            re = im = fill(0)
            for m in range(white.shape[2]):
                a_re, a_im = load(white, (t, b, m, 0)), load(white, (t, b, m, 1))
                b_re, b_im = load(white, (t - 4, b, m, 0)), load(white, (t - 4, b, m, 1))
                re, im = re + (a_re * b_re + a_im * b_im), im + (a_re * b_im - a_im * b_re)
            least = most = load(power, (t, b))
            for earlier in range(t - 4, t):
                least, most = minimum(least, load(power, (earlier, b))), maximum(most, load(power, (earlier, b)))
            store(out, (n, b), (re * re + im * im) * (least / maximum(most, FAINTEST)))
