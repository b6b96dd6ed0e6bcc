"""Whether a track is only an echo of another: its sound is a delayed copy, or it never sounds on its own.

An echo stays in the scene, where it explains its cells, but is not reported. Both tests are asked again and again.
"""

import math

import numpy as np

from rtloc.dsp.simd import LANES, empty, fill, kernel, load, maximum, store, total
from rtloc.tracking.likelihood import GROSS
from rtloc.tracking.scene import Hypothesis, Scene
from rtloc.tracking.track import Track

SHORTEST_DELAY_S, LONGEST_DELAY_S = 0.0005, 0.03  # sooner, a copy is a beam's leak; later, it is reverberation
# Of a second talker; and the ratio at which it is as likely a reflection, which has over 0.2, or under 0.4.
USUAL_COHERENCE, USUAL_INDEPENDENCE, ECHO_RATIO = 0.08, 0.8, 0.35
MEMORY_S = 2.5  # of what a track has shown before the history: a few sentences' worth of syllables


def own_share(track: Track) -> float:
    """How much of its evidence is for a source of its own."""
    excess = (track.coherence + USUAL_COHERENCE) / min(track.independence, USUAL_INDEPENDENCE) / ECHO_RATIO
    return 0.0 if excess > 1.2 else 1 / (1 + excess**8)


def find_echoes(scene: Scene, hypothesis: Hypothesis, turn: int | None, elapsed_s: float) -> None:
    """Coherence takes long to find, so the tracks take turns; with no `turn` all are tested."""
    tracks, seen, fade = scene.tracks, scene.seen, math.exp(-elapsed_s / MEMORY_S)
    # Of two tracks that sound together, the source is the one that wins the sharpest onsets.
    direct = hypothesis.won(seen.weights * seen.weights * seen.weights).sum((1, 2))
    for track, won in zip(tracks, direct.tolist(), strict=True):
        track.directness = won + (track.directness - won) * fade if track.directness else won
    solos = elapsed_s * _solos(scene, hypothesis, slice(len(tracks)))
    apart = scene.beams_apart(places := hypothesis.parts[-1].places[: len(tracks)], places).tolist()
    for n, track in enumerate(tracks):
        track.solos = {
            other: track.solos.get(other, 0) * fade + solos[n, k] for k, other in enumerate(tracks) if k != n
        }
        parents = [k for k, other in enumerate(tracks) if _leads(other, track, apart[n][k])]
        track.independence = min([_ratio(*track.solos[tracks[k]]) for k in parents], default=1.0)
        if not parents:
            track.coherence = 0.0
        elif track.support > scene.heard_gain and (turn is None or turn % (len(tracks) - 1) == len(parents) - 1):
            coherence = _coherence(scene, hypothesis, n, parents)
            track.coherence = coherence if track.born_s == scene.now_s else (track.coherence + coherence) / 2


def _leads(first: Track, second: Track, beams_apart: float) -> bool:
    """Well within a beam, two tracks share the same onsets; then the one with less evidence is the misplaced one."""
    return first.directness > second.directness if beams_apart > 0.5 else first.evidence > second.evidence


def are_independent(scene: Scene, hypothesis: Hypothesis, first: int, second: int) -> bool:
    """Of two of its paths, in the history alone."""
    return _ratio(*_solos(scene, hypothesis, [first, second]).sum((0, 1))) > 2 * USUAL_COHERENCE / ECHO_RATIO


def _solos(scene: Scene, hypothesis: Hypothesis, paths: slice | list[int]) -> np.ndarray:
    """`_solo_gains` for each pair of these, from gross gains that are summed over about a pitch period."""
    gains = hypothesis.gains[GROSS, paths, scene.seen.frames - scene.seen.filled // 3 * 3 :]
    count, length = len(gains), gains.shape[1] // 3
    summed = np.full((count, -(-length // LANES) * LANES), 1e6, np.float32)  # nothing outdoes the padding
    summed[:, :length] = gains[:, ::3] + gains[:, 1::3] + gains[:, 2::3] + 1e-6
    _solo_gains(summed, summed.reshape(count, -1, LANES), length, solos := np.zeros((count, count, 2)))
    return solos


def _ratio(actual: float, shuffled: float) -> float:
    return (actual + 0.5) / (shuffled + 0.5)


@kernel
def _solo_gains(gains: np.ndarray, in_lanes: np.ndarray, length: int, out: np.ndarray) -> None:
    """The gain that a track has while it outdoes the other; and the same if their times were shuffled."""
    for n in range(len(gains)):
        for k in range(len(gains)):
            for t in range(length * (k != n)):
                own, shuffled = gains[n, t], fill(0)
                for u in range(in_lanes.shape[1]):
                    share = maximum(own / (own + load(in_lanes, (k, u))), 1e-6)  # never denormal
                    shuffled += (share * share) * (share * share)
                out[n, k, 0] += own * (own / (own + gains[k, t])) ** 4
                out[n, k, 1] += own * total(shuffled) / length


def _coherence(scene: Scene, hypothesis: Hypothesis, child: int, parents: list[int]) -> float:
    """At the best delay: whole frames of it by shifting, and the rest by an inverse transform over the bins."""
    bands, parts = scene.seen.bands, hypothesis.parts
    own = np.concatenate([part.signals[child] * (1 / np.sqrt(part.swept[:, child, child, :1])) for part in parts])
    theirs = np.concatenate([part.outputs[parents] for part in parts], 1)
    lags, sums = round(LONGEST_DELAY_S / bands.hop_s), np.empty((len(parents), 2))
    crossed = empty(len(parents), lags, own.shape[1], 2)
    _cross_spectra(own, theirs, scene.seen.weights, crossed, sums)
    spectra = crossed.swapaxes(3, 4).copy().view(np.complex64).reshape(*crossed.shape[:2], -1)[..., bands.in_order]
    size = 3 * spectra.shape[2]
    delayed = abs(np.fft.ifft(spectra, size, norm="forward"))
    delayed[:, 0, : round(size * SHORTEST_DELAY_S / (2 * bands.hop_s)) + 1] = delayed[:, 0, size // 2 :] = 0
    luck = math.log(delayed.size) * sums[:, 1]  # the greatest of so many squares, were there no copy
    return float(np.sqrt(np.maximum(delayed.max((1, 2)) ** 2 - luck, 0) / sums[:, 0]).max())


@kernel
def _cross_spectra(own: np.ndarray, theirs: np.ndarray, weights: np.ndarray, out: np.ndarray, sums: np.ndarray) -> None:
    """sum_t w own_t conj(theirs_(t - lag)). `sums` gets the product of both powers, and the variance of a sum."""
    for p in range(len(theirs)):
        mine = other = variance = fill(0)
        for b in range(own.shape[1]):
            for lag in range(out.shape[1]):
                re = im = fill(0)
                for t in range(lag, len(own)):
                    weight = load(weights, (t, b))
                    a_re, a_im = load(own, (t, b, 0)), load(own, (t, b, 1))
                    b_re, b_im = load(theirs, (p, t - lag, b, 0)), load(theirs, (p, t - lag, b, 1))
                    re, im = re + weight * (a_re * b_re + a_im * b_im), im + weight * (a_im * b_re - a_re * b_im)
                    if lag == 0:
                        first, second = weight * (a_re * a_re + a_im * a_im), weight * (b_re * b_re + b_im * b_im)
                        mine, other, variance = mine + first, other + second, variance + first * second
                store(out, (p, lag, b, 0), re)
                store(out, (p, lag, b, 1), im)
        sums[p, 0], sums[p, 1] = total(mine) * total(other) + 1e-12, total(variance)
