"""Which microphones work, judged only against each other, and the gains that even them out."""

import numpy as np

from rtloc.dsp.bands import Bands
from rtloc.dsp.simd import FAINTEST, LANES, fill, kernel, load, store, total
from rtloc.dsp.stft import POWER_OF_BINS
from rtloc.messages import Health

DEAD_DB, DEAFENING_DB = -20.0, 15.0  # healthy capsules lie within 3 dB of each other, and shadows add a little
LOUD_DB = 6.0
# At low frequencies any sound reaches neighbours alike, and a capsule's own noise does not. Where the usual coherence
# is high enough to tell, a capsule is hissing if it has only the first share of it, or the second and is loud too.
LOWEST_BINS, TELLING_COHERENCE, INCOHERENT, LESS_COHERENT = 6, 0.4, 0.3, 0.7
SETTLE_S, RECOVER_S = 0.15, 1.0  # a fault that lasts the first must be gone for the second
FAST_S, SLOW_S = 0.05, 0.5  # time constants: of the levels that are judged, and of all else

_FINE, _QUIET, _NOISY, _COPY = range(4)


class HealthMonitor:
    def __init__(self, positions_m: np.ndarray, bands: Bands, masked: np.ndarray, step_s: float, repair: bool) -> None:
        """Without `repair` it only measures levels."""
        count = len(positions_m)
        self._masked, self._step_s, self._repair = masked, step_s, repair
        distances = np.linalg.norm(positions_m[:, None] - positions_m, axis=2)
        self._neighbours = np.argsort(distances, axis=1, kind="stable")[:, 1:4].copy()
        self._used = np.argwhere(bands.bin_index < bands.bins).copy()
        self._lowest = np.argwhere(bands.bin_index < min(LOWEST_BINS, bands.bins)).copy()
        self._power, self._recent = np.zeros((2, count, len(bands.bin_index), LANES), np.float32)
        self._cross = np.zeros((*self._neighbours.shape, len(self._lowest)), complex)
        self._summed, self._offset_db, self._usual_db, self._faulty_s, self._hold_s = np.zeros((5, count))
        self._heard_s = 0.0
        self._faults: list[Health] = ["masked" if out else "ok" for out in masked]
        self._silent = False
        self.levels = np.zeros(count)  # power in the band
        self.working = ~masked
        self.gains = self.working.astype(np.float32)

    @property
    def health(self) -> list[Health]:
        return ["dead" if self._silent and fault == "ok" else fault for fault in self._faults]

    def check(self, samples: np.ndarray, spectra: np.ndarray) -> bool:
        """Look at a step's spectra and its last samples, and return whether `working` changed."""
        step_s, before = self._step_s, self.working
        slow = step_s / min(self._heard_s + step_s, max(SLOW_S, step_s))
        _measure(spectra, min(step_s / FAST_S, 1), slow, self._power, self._recent, self._summed, self.levels)
        sounding = (self._summed > FAINTEST) & ~self._masked
        self._silent = not sounding.any()
        if self._silent:  # which says nothing about any one microphone
            return False
        self._heard_s += step_s
        if not self._repair:
            return False
        coherence = _coherence(spectra, self._power, self._neighbours, self._lowest, slow, self._cross)
        # Those that agree with a neighbour are the measure of the rest, even where they are the fewer.
        trusted = sounding & (coherence > TELLING_COHERENCE)
        trusted = trusted if trusted.sum() > 2 else sounding
        _offsets(self._recent, self._used, trusted, self._offset_db)
        usual = _middle(coherence, trusted)
        coherence[~(before & sounding)[self._neighbours].any(1)] = 1  # with no neighbour left, it cannot be judged
        symptoms = _symptoms(samples, self._offset_db, coherence, usual, sounding)
        if symptoms.any() or not before.all():
            self._remember(symptoms, samples)
        _even_out(self._offset_db, self.working, slow, self._usual_db, self.gains)
        return self.working is not before and bool((self.working != before).any())

    def _remember(self, symptoms: np.ndarray, samples: np.ndarray) -> None:
        for m in np.flatnonzero(~self._masked).tolist():
            if symptoms[m] == _FINE:
                self._faulty_s[m], self._hold_s[m] = 0, self._hold_s[m] - self._step_s
                self._faults[m] = self._faults[m] if self._hold_s[m] > 0 else "ok"
                continue
            if symptoms[m] == _QUIET:
                self._faults[m] = "stuck" if samples[m, 0] != 0 and (samples[m] == samples[m, 0]).all() else "dead"
            else:
                self._faults[m] = "hissing" if symptoms[m] == _NOISY else "duplicate"
            self._faulty_s[m] += self._step_s
            if self._faulty_s[m] > SETTLE_S:
                self._hold_s[m] = RECOVER_S
        self.working = np.array([fault == "ok" for fault in self._faults])


@kernel
def _measure(
    spectra: np.ndarray,
    fast: float,
    slow: float,
    power: np.ndarray,
    recent: np.ndarray,
    summed: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Each microphone's mean power in each bin and in all; `recent` and `levels` move toward those."""
    frames = spectra.shape[0]
    for m in range(spectra.shape[2]):
        whole = fill(0)
        for b in range(spectra.shape[1]):
            mean = fill(0)
            for t in range(frames):
                re, im = load(spectra, (t, b, m, 0)), load(spectra, (t, b, m, 1))
                mean += re * re + im * im
            mean /= frames
            store(power, (m, b), mean)
            store(recent, (m, b), load(recent, (m, b)) * (1 - fast) + mean * fast + FAINTEST)
            whole += mean
        summed[m] = total(whole)
        levels[m] += (summed[m] * POWER_OF_BINS - levels[m]) * slow


@kernel
def _offsets(power: np.ndarray, used: np.ndarray, trusted: np.ndarray, out_db: np.ndarray) -> None:
    """By how much each microphone exceeds the middle one, as a mean over the bins, so that no tone decides."""
    for m in range(len(power)):
        out_db[m] = loudest = 0.0
        for n in range(len(used)):
            loudest = max(loudest, power[m, used[n, 0], used[n, 1]])
        for n in range(len(used)):  # far enough under the loudest, a bin holds only its leakage
            out_db[m] += 10 * np.log10(power[m, used[n, 0], used[n, 1]] + 1e-5 * loudest) / len(used)
    middle = _middle(out_db, trusted)
    for m in range(len(power)):
        out_db[m] -= middle


@kernel
def _middle(values: np.ndarray, counted: np.ndarray) -> float:
    """The upper median."""
    for m in range(len(values)):
        below = same = count = 0
        for n in range(len(values)):
            if counted[n]:
                below, same, count = below + (values[n] < values[m]), same + (values[n] == values[m]), count + 1
        if below <= count // 2 < below + same:
            return values[m]
    return 0.0


@kernel
def _coherence(
    spectra: np.ndarray, power: np.ndarray, neighbours: np.ndarray, lowest: np.ndarray, slow: float, cross: np.ndarray
) -> np.ndarray:
    """Each microphone's coherence in the lowest bins with the neighbour that it agrees with best."""
    best = np.zeros(len(neighbours))
    for m in range(len(neighbours)):
        for slot in range(neighbours.shape[1]):
            n, mean = neighbours[m, slot], 0.0
            for low in range(len(lowest)):
                b, lane, summed = lowest[low, 0], lowest[low, 1], 0j
                for t in range(len(spectra)):
                    own = complex(spectra[t, b, m, 0, lane], spectra[t, b, m, 1, lane])
                    summed += own * complex(spectra[t, b, n, 0, lane], -spectra[t, b, n, 1, lane])
                scale = len(spectra) * np.sqrt(np.float64(power[m, b, lane]) * power[n, b, lane]) + FAINTEST
                cross[m, slot, low] += (summed * (1 / scale) - cross[m, slot, low]) * slow
                mean += abs(cross[m, slot, low]) / len(lowest)
            best[m] = max(best[m], mean)
    return best


@kernel
def _symptoms(
    samples: np.ndarray, offset_db: np.ndarray, coherence: np.ndarray, usual: float, sounding: np.ndarray
) -> np.ndarray:
    symptoms, copies = np.zeros(len(samples), np.intp), 0
    for m in range(len(samples)):
        least = (LESS_COHERENT if offset_db[m] > LOUD_DB else INCOHERENT) * usual
        alone = usual > TELLING_COHERENCE and coherence[m] < least
        if not sounding[m] or offset_db[m] < (-LOUD_DB if alone else DEAD_DB):
            symptoms[m] = _QUIET
        elif alone or offset_db[m] > DEAFENING_DB:
            symptoms[m] = _NOISY
        else:
            for n in range(len(samples)):
                same = varied = 0
                while n != m and sounding[n] and same < samples.shape[1] and samples[m, same] == samples[n, same]:
                    same, varied = same + 1, varied + (samples[m, same] != samples[m, 0])
                if same == samples.shape[1] and varied > same // 4 and symptoms[m] == _FINE:
                    symptoms[m], copies = _COPY, copies + 1
    # Which of two is the copy cannot be told, so both go. Where most are alike, it is a noiseless simulation.
    for m in range(len(samples)):
        if symptoms[m] == _COPY and (copies > len(samples) / 2 or len(samples) - copies < 3):
            symptoms[m] = _FINE
    return symptoms


@kernel
def _even_out(offset_db: np.ndarray, working: np.ndarray, slow: float, usual_db: np.ndarray, gains: np.ndarray) -> None:
    for m in range(len(gains)):
        if working[m]:
            usual_db[m] += (min(max(offset_db[m], -LOUD_DB), LOUD_DB) - usual_db[m]) * slow
        gains[m] = 10 ** (-usual_db[m] / 20) * working[m]
