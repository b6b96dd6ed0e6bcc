"""The simulator against physics and against an independent one, since other tests take it for the truth."""

import numpy as np
import pyroomacoustics
import pytest
from scipy import signal

from rtloc.errors import InputError
from rtloc.simulation import Emitter, Room, Scene, diffuse_noise, microphones_of, plane_wave, sounds

PAIR_M = np.array([[2.0, 2.0, 1.2], [2.0, 2.343, 1.2]])  # 1 ms apart
SOURCE_M = np.array([3.7, 3.1, 1.6])


def lag(first, second):
    """By how many frames `second` is later."""
    return signal.correlate(second, first).argmax() - (len(first) - 1)


def test_a_plane_wave_reaches_the_nearer_microphone_first():
    far, near = plane_wave(sounds.noise(0.1), [0, 1, 0], PAIR_M).T
    assert lag(near, far) == 48


def test_early_reflections_are_those_of_pyroomacoustics():
    room = Room(t60_s=0.5)
    theirs = pyroomacoustics.ShoeBox(
        room.size_m, 48000, materials=pyroomacoustics.Material(1 - room._reflection**2), max_order=16
    )
    theirs.add_source(SOURCE_M).add_microphone_array(PAIR_M.T).compute_rir()
    probe, delay = sounds.noise(0.05, band_hz=(500, 8000)), pyroomacoustics.constants.get("frac_delay_length") // 2
    for ours, (reference,) in zip(room.impulse_responses(SOURCE_M, PAIR_M), theirs.rir, strict=True):
        heard, expected = (signal.fftconvolve(taps[:3600], probe)[:3600] for taps in (ours, reference[delay:]))
        assert np.corrcoef(heard, expected)[0, 1] > 0.995


@pytest.mark.parametrize("t60_s", [0.3, 0.9])
def test_the_echo_lasts_as_long_as_asked(t60_s):
    response = signal.fftconvolve(Room(t60_s=t60_s).impulse_responses(SOURCE_M, PAIR_M)[0], [1, -1])
    left_db = 10 * np.log10(np.cumsum(response[::-1].astype(float) ** 2)[::-1] / np.sum(response**2) + 1e-20)
    assert 2 * ((left_db > -35).sum() - (left_db > -5).sum()) / 48000 == pytest.approx(t60_s, rel=0.12)


def test_diffuse_noise_has_the_coherence_of_an_isotropic_field():
    first, second = diffuse_noise(4, PAIR_M / 4).T
    hertz, coherence = signal.coherence(first, second, 48000, nperseg=512)
    assert coherence[2:100] == pytest.approx(np.sinc(2 * hertz[2:100] / 4000) ** 2, abs=0.06)


@pytest.mark.parametrize("rate_hz", [8000, 48000])
@pytest.mark.parametrize("name", sounds.BY_NAME)
def test_sounds_are_seeded_and_of_unit_power(name, rate_hz):
    first, again, other = (sounds.BY_NAME[name](0.7, seed, rate_hz) for seed in (1, 1, 2))
    assert len(first) == 0.7 * rate_hz
    assert np.mean(first**2) == pytest.approx(1)
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_voice_has_gaps_and_a_falling_spectrum_that_reaches_8_khz():
    voice = sounds.voice(6, seed=3)
    quiet = np.mean(voice.reshape(-1, 480) ** 2, axis=1) < 1e-3
    assert 0.1 < quiet.mean() < 0.45
    hertz, power = signal.welch(voice, 48000)
    assert -35 < 10 * np.log10(power[(hertz > 6000) & (hertz < 8000)].sum() / power.sum()) < -12


def test_a_moving_source_is_heard_from_where_the_truth_says():
    scene = Scene([Emitter(sounds.noise(1), (-60, 60))], Room(t60_s=0), PAIR_M - PAIR_M.mean(0))
    samples, truth = scene.render(), scene.truth()
    assert [truth.at(time_s)[0].azimuth_deg for time_s in (0.2, 0.5, 0.9)] == [-36, 0, 48]
    for time_s in (0.2, 0.5, 0.9):
        right, left = samples[round(48000 * time_s) :][:400].T
        assert lag(left, right) == pytest.approx(48 * truth.at(time_s)[0].direction[1], abs=2)


def test_a_source_that_barely_moves_echoes_like_one_that_stands():
    still, creeping = (
        Scene([Emitter(sounds.noise(1), way)], microphones_m=microphones_of()[:2]).render() for way in (20, (20, 21))
    )
    assert creeping.std() == pytest.approx(still.std(), rel=0.05)


def test_levels_and_late_starts():
    emitter = Emitter(sounds.noise(0.5), distance_m=3, gain_db=-6, start_s=0.5)
    scene = Scene([emitter], Room(t60_s=0), level_dbfs=-30, snr_db=40)
    before, after = (20 * np.log10(part.std()) for part in np.split(scene.render(), 2))
    assert (before, after) == pytest.approx((-70, -36), abs=1)
    assert [moment.sources[0].sounding for moment in scene.truth().moments] == [False] * 5 + [True] * 5


def test_a_source_beyond_a_wall_is_refused():
    with pytest.raises(InputError, match="outside the 6 x 5 x 3 m room"):
        Scene([Emitter(sounds.noise(0.1), distance_m=4)]).render()
