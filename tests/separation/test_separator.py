"""What each source's audio is like."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from rtloc import Localizer, Result, Sector, Settings
from rtloc.arrays.mounts import direction_of
from rtloc.messages import Audio
from rtloc.separation.loudness import GainControl
from rtloc.simulation import Emitter, microphones_of, plane_wave, sounds
from tests.localizer.support import geometry_file
from tests.separation.support import (
    LEFT,
    ONSET_S,
    RATE,
    decibels,
    ids_of,
    pieces_of,
    scene_of,
    separated,
    separator_for,
    signal_of,
    talker,
)
from tools.intelligibility import delivered, dry_voices, sdr_db


def gains_db(scene, samples, messages, post_filter=True):
    """Each talker's SDR, over that in the first microphone."""
    pairs = zip(dry_voices(scene), delivered(scene, messages, post_filter), strict=True)
    return np.array([sdr_db(dry, heard + 1e-9) - sdr_db(dry, samples[:, 0]) for dry, heard in pairs])


def test_two_talkers_come_apart_at_a_usable_level(scene, samples, messages):
    filtered, unfiltered = (gains_db(scene, samples, messages, post_filter) for post_filter in (True, False))
    assert (unfiltered > 4).all() and (filtered > unfiltered + 0.5).all()
    assert decibels(samples) < -50
    for voice in delivered(scene, messages, True):
        assert -36 < decibels(voice) < -18 and abs(voice).max() < 1


def test_the_low_latency_separates_too(scene, samples):
    messages = separated(samples, latency_s=0.06)
    assert max(audio.end_s - audio.start_s for audio in messages) < 0.02
    assert (gains_db(scene, samples, messages) > 5).all()


def test_a_new_tracks_audio_starts_before_its_first_syllable():
    messages = separated(scene_of(talker(LEFT, 0), seconds=1.2).render())
    assert pieces_of(messages, 1)[0].start_s < ONSET_S


@pytest.mark.parametrize("seed", range(3))
def test_a_track_that_is_reported_late_has_its_audio_from_the_start(seed):
    """It walks out of an excluded sector. A voice might pause at the edge, and be a new source beyond it."""
    sound = sounds.noise(2.4, seed, RATE, band_hz=(100, 7000))
    scene = scene_of(Emitter(sound, (0, 60), start_s=ONSET_S), seconds=2, t60_s=0)
    messages = separated(scene.render(), Settings(exclude=(Sector(azimuth_deg=(-10, 10)),)))
    found_s = next(audio.start_s for audio in messages if audio.sources)
    assert pieces_of(messages, 1)[0].start_s < ONSET_S < found_s - 0.2
    before = slice(0, round(found_s * RATE))
    assert np.corrcoef(dry_voices(scene)[0][before], signal_of(messages, 1)[before])[0, 1] > 0.9


@settings(max_examples=3)
@given(st.lists(st.integers(0, 24000), min_size=2, max_size=9))
def test_it_is_causal_changes_no_direction_and_ignores_how_the_stream_is_cut(samples, messages, cuts):
    start, separator = samples[:24000], separator_for()
    given_out = [message for block in np.split(start, sorted(cuts)) for message in separator.process(block)]
    audio = [message for message in given_out if isinstance(message, Audio)]
    assert ids_of(audio) and audio == messages[: len(audio)]
    assert [each for each in given_out if isinstance(each, Result)] == Localizer(sample_rate_hz=RATE).process(start)


@pytest.mark.parametrize(("rate_hz", "output_hz"), [(48000, 16000), (44100, 16000), (16000, 44100)])
def test_a_fixed_beam_passes_its_direction_unchanged_and_on_time(rate_hz, output_hz):
    """Above the adaptive beam's band, where nothing but the resampling can err."""

    def chord(rate):
        return 1e-3 * np.sin(2 * np.pi * np.arange(rate)[:, None] / rate * [2430, 3170]).sum(1)

    samples = plane_wave(chord(rate_hz), direction_of(30, 10), microphones_of(), rate_hz)
    messages = separated(samples, rate_hz=rate_hz, sample_rate_hz=output_hz, beams=((30, 10),), gain_db=20)
    middle = slice(output_hz // 2, 3 * output_hz // 4)
    wanted, heard = 10 * chord(output_hz)[middle], signal_of(messages, -1, post_filter=False)[middle]
    assert decibels(heard - wanted) < decibels(wanted) - 40
    assert pieces_of(messages, -1)[0].direction == pytest.approx(direction_of(30, 10), abs=1e-5)


def test_fixed_beams_change_nothing_for_the_tracks(scene, samples, messages):
    beside = separated(samples, beams=((LEFT, 0), (70, 0)))
    assert ids_of(beside) == ids_of(messages) | {-1, -2}
    assert all(pieces_of(beside, id) == pieces_of(messages, id) for id in ids_of(messages))
    left = dry_voices(scene)[0]
    assert sdr_db(left, signal_of(beside, -1)[: len(left)]) > sdr_db(left, samples[:, 0]) + 5


def test_bad_microphones_and_garbage_are_left_out(scene, samples, messages):
    faulty = samples.copy()
    faulty[:, 5], faulty[:, 11] = 0, np.random.default_rng(0).normal(0, 0.02, len(samples))
    faulty[RATE:, 2], faulty[2 * RATE, 7] = np.nan, np.inf
    assert (gains_db(scene, samples, separated(faulty)) > gains_db(scene, samples, messages) - 3).all()


def test_digital_silence_stays_silent():
    messages = separated(np.zeros((RATE // 2, 16), np.float32), beams=((0, 0),))
    assert pieces_of(messages, -1) and not signal_of(messages, -1).any()


@pytest.mark.parametrize(
    "unreported", [{"exclude": (Sector(azimuth_deg=(-40, -5)),)}, {"learn_background": True}], ids=["sector", "steady"]
)
def test_a_fan_that_is_not_reported_is_nulled(unreported, monkeypatch):
    fan = Emitter(sounds.noise(2, 1, RATE, (100, 7000)), -12, gain_db=-5)
    scene = scene_of(talker(12, 0), fan, t60_s=0, seconds=2)
    samples = scene.render()

    def clarity_db():
        messages = separated(samples, Settings(**unreported), gain_db=0)
        assert len(ids_of(messages)) == 1
        return sdr_db(dry_voices(scene)[0], delivered(scene, messages, False)[0])

    nulled = clarity_db()
    monkeypatch.setattr("rtloc.separation.bearings.NEAREST_NULL", np.inf)
    assert nulled > clarity_db() + 3


def test_a_moving_source_is_followed_without_clicks():
    """A click is broad, so it shows above a sound that has nothing there."""
    sound = resample_poly(sounds.noise(2.4, 1, RATE // 2, (300, 3000)), 2, 1, window=("kaiser", 10))
    scene = scene_of(Emitter(sound, (-40, 40), start_s=ONSET_S), t60_s=0)
    messages = separated(replace(scene, snr_db=50).render(), gain_db=0)
    (id,) = ids_of(messages)
    heard = signal_of(messages, id, post_filter=False)[RATE : round(2.8 * RATE)]
    power = abs(np.fft.rfft(np.lib.stride_tricks.sliding_window_view(heard, 128)[::32] * np.blackman(128))) ** 2
    assert power[:, 48:].sum(1).max() < 1e-4 * power.sum(1).mean()
    assert [decibels(part) for part in np.array_split(heard, 6)] == pytest.approx([scene.level_dbfs] * 6, abs=2)


def test_a_held_tone_is_not_taken_for_its_own_reverberation():
    tone = 2**0.5 * np.sin(2 * np.pi * 700 / RATE * np.arange(2 * RATE))
    scene = scene_of(Emitter(tone, 30, 10, start_s=0.5), seconds=2)
    messages = separated(scene.render(), beams=((30, 10),), gain_db=0)
    for id in (1, -1):
        assert decibels(signal_of(messages, id)[-RATE // 2 :]) == pytest.approx(scene.level_dbfs, abs=6)


@pytest.mark.parametrize(
    "positions_m",
    [0.033 * direction_of(np.arange(4) * 90, 0), np.random.default_rng(1).uniform(-0.07, 0.07, (7, 3))],
    ids=["a small ring", "a scattered solid"],
)
def test_other_arrays(positions_m, tmp_path):
    array = Settings(array=geometry_file(tmp_path, positions_m))
    scene = scene_of(talker(60, 0, 20), talker(-60, 2, 20), settings=array, t60_s=0.2)
    samples = scene.render()
    assert (gains_db(scene, samples, separated(samples, array)) > 5).all()


@given(st.lists(st.floats(-120, 20), min_size=1, max_size=20), st.none() | st.floats(-60, 100))
def test_no_level_passes_full_scale(levels_dbfs, gain_db):
    control, sound = GainControl(RATE, gain_db), np.random.default_rng(0).standard_normal((2, 1536), np.float32)
    for level_dbfs in levels_dbfs:
        assert abs(control.apply(sound * np.float32(10 ** (level_dbfs / 20)), 1.0)).max() < 1


@pytest.mark.parametrize("level_dbfs", [-80, -60, -20])
def test_the_gain_settles_and_does_not_rise_in_a_pause(level_dbfs):
    control = GainControl(RATE, None)
    sound = np.random.default_rng(0).normal(0, 10 ** (level_dbfs / 20), (2, RATE // 10)).astype(np.float32)
    *_, last = (control.apply(sound, 1.0) for _ in range(80))
    assert -31 < decibels(last) < -20
    *_, pause = (control.apply(sound / 100, 0.0) for _ in range(100))
    assert decibels(pause) == pytest.approx(decibels(last) - 40, abs=0.1)
