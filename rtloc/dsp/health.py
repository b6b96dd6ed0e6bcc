"""Which microphones work, judged only against each other, and the gains that even them out."""

import numpy as np

from rtloc.dsp.bands import Bands
from rtloc.dsp.simd import FAINTEST, LANES, fill, kernel, load, store
from rtloc.dsp.stft import POWER_OF_BINS
from rtloc.messages import Health

DEAD_DB, DEAFENING_DB = -20.0, 15.0  # healthy capsules lie within 3 dB of each other, and shadows add a little
LOUD_DB = 6.0
INCOHERENT = 0.3  # of the usual coherence between neighbours
SETTLE_S, RECOVER_S = 0.15, 1.0  # a fault that lasts the first must be gone for the second
SLOW_S = 0.5  # the time constant of levels, gains and coherence


class HealthMonitor:
    def __init__(self, positions_m: np.ndarray, bands: Bands, masked: np.ndarray, step_s: float, repair: bool) -> None:
        """Without `repair` it only measures levels."""
        count = len(positions_m)
        self._masked, self._step_s, self._repair = masked, step_s, repair
        self._used = bands.bin_index.ravel() < bands.bins
        distances = np.linalg.norm(positions_m[:, None] - positions_m, axis=2)
        self._neighbours = np.argsort(distances, axis=1, kind="stable")[:, 1:4].copy()
        self._power = np.zeros((count, len(bands.bin_index), LANES), np.float32)
        self._lowest = np.argwhere(bands.bin_index < min(6, bands.bins)).copy()
        self._cross = np.zeros((*self._neighbours.shape, len(self._lowest)), complex)
        self._recent = np.zeros((count, bands.bins))
        self._coherence, self._offset_db, self._heard_s = np.zeros_like(self._cross), np.zeros(count), 0.0
        self._faults: list[Health] = ["masked" if out else "ok" for out in masked]
        self._faulty_s, self._hold_s = np.zeros(count), np.zeros(count)
        self.silent = False
        self.levels = np.zeros(count)  # power in the band
        self.working = ~masked
        self.gains = self.working.astype(np.float32)

    @property
    def health(self) -> list[Health]:
        return ["dead" if self.silent and fault == "ok" else fault for fault in self._faults]

    def check(self, samples: np.ndarray, spectra: np.ndarray) -> bool:
        """Look at a step, and return whether `working` changed."""
        _measure(spectra, self._neighbours, self._lowest, self._power, self._cross)
        power = self._power.reshape(len(samples), -1)[:, self._used]
        summed = power.sum(1)
        self.levels += (summed * POWER_OF_BINS - self.levels) * min(self._step_s / SLOW_S, 1)
        sounding = (summed > FAINTEST) & ~self._masked
        self.silent = not sounding.any()
        if self.silent or not self._repair:  # silence says nothing about any one microphone
            return False
        self._heard_s += self._step_s
        slow = self._step_s / min(self._heard_s, max(SLOW_S, self._step_s))
        self._recent += (power - self._recent) * min(self._step_s / 0.05, 1)
        self._coherence += (self._cross - self._coherence) * slow
        decibels = 10 * np.log10(self._recent + FAINTEST)
        offset_db = (decibels - np.sort(decibels[sounding], 0)[sounding.sum() // 2]).mean(1)

        found = self._diagnose(samples, offset_db, sounding)
        changed = self._remember(found) if found or not self.working.all() else False
        self._offset_db += (np.clip(offset_db, -LOUD_DB, LOUD_DB) - self._offset_db) * slow * self.working
        gains = 10 ** (-self._offset_db / 20) * self.working
        self.gains = gains.astype(np.float32)
        return changed

    def _diagnose(self, samples: np.ndarray, offset_db: np.ndarray, sounding: np.ndarray) -> dict[int, Health]:
        found: dict[int, Health] = {}
        # At low frequencies any sound reaches neighbours alike, and a capsule's own noise does not.
        coherence = abs(self._coherence).max(1).mean(1)
        usual = np.sort(coherence)[len(coherence) // 2]
        alone = (coherence < INCOHERENT * usual) | ((offset_db > LOUD_DB) & (coherence < 0.7 * usual))
        for m in np.flatnonzero((offset_db > DEAFENING_DB) | (alone & (usual > 0.4))):
            found[m] = "hissing" if offset_db[m] > -LOUD_DB else "dead"
        for m in np.flatnonzero((offset_db < DEAD_DB) | ~sounding):
            found[m] = "stuck" if samples[m, -1] != 0 and (samples[m] == samples[m, -1]).all() else "dead"
        ends = {m: samples[m].tobytes() for m in range(len(samples)) if m not in found}
        if len(set(ends.values())) < len(ends):
            copies = [m for m in ends if list(ends.values()).count(ends[m]) > 1]
            # Which of two is the copy cannot be told, so both go. Where many are alike, it is the sound that is.
            if len(copies) <= len(samples) / 3:
                found.update(dict.fromkeys(copies, "duplicate"))
        return found

    def _remember(self, found: dict[int, Health]) -> bool:
        for m in np.flatnonzero(~self._masked):
            if m in found:
                self._faults[m] = found[m]
                self._faulty_s[m] += self._step_s
                if self._faulty_s[m] > SETTLE_S:
                    self._hold_s[m] = RECOVER_S
            else:
                self._faulty_s[m], self._hold_s[m] = 0, self._hold_s[m] - self._step_s
                if self._hold_s[m] <= 0:
                    self._faults[m] = "ok"
        before, self.working = self.working, np.array([fault == "ok" for fault in self._faults])
        return bool((before != self.working).any())


@kernel
def _measure(
    spectra: np.ndarray, neighbours: np.ndarray, lowest: np.ndarray, power: np.ndarray, cross: np.ndarray
) -> None:
    """Each microphone's mean power in each bin, and its coherence with its neighbours in the `lowest` bins."""
    frames = spectra.shape[0]
    for b in range(spectra.shape[1]):
        for m in range(spectra.shape[2]):
            summed = fill(0)
            for t in range(frames):
                re, im = load(spectra, (t, b, m, 0)), load(spectra, (t, b, m, 1))
                summed += re * re + im * im
            store(power, (m, b), summed / frames)
    for m in range(len(neighbours)):
        for slot in range(neighbours.shape[1]):
            n = neighbours[m, slot]
            for low in range(len(lowest)):
                b, lane, summed = lowest[low, 0], lowest[low, 1], 0j
                for t in range(frames):
                    own = complex(spectra[t, b, m, 0, lane], spectra[t, b, m, 1, lane])
                    summed += own * complex(spectra[t, b, n, 0, lane], -spectra[t, b, n, 1, lane])
                scale = frames * np.sqrt(np.float64(power[m, b, lane]) * power[n, b, lane]) + FAINTEST
                cross[m, slot, low] = summed * (1 / scale)
