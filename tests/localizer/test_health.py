"""Bad microphones are found, left out and taken back."""

import numpy as np
import pytest

from rtloc import Localizer, Settings
from rtloc.simulation import Emitter, microphones_of, plane_wave, sounds
from tests.localizer.support import RATE, assert_exactly, render, talkers

ANGLES = (-10, 0), (8, 4)


@pytest.fixture(scope="module")
def samples():
    return talkers(*ANGLES, seconds=5)


def faults(localizer):
    return {channel.channel: channel.health for channel in localizer.channels() if channel.health != "ok"}


def hiss(level, part):
    return level * np.random.default_rng(0).standard_normal(len(part))


@pytest.mark.parametrize(
    ("harm", "expected"),
    [
        (lambda part: 0, {6: "dead"}),
        (lambda part: hiss(1e-7, part), {6: "dead"}),
        (lambda part: np.nan, {6: "dead"}),
        (lambda part: 0.37, {6: "stuck"}),
        (lambda part: hiss(0.02, part), {6: "hissing"}),
        (lambda part: hiss(0.002, part), {6: "hissing"}),
        (lambda part: part[:, 11], {6: "duplicate", 12: "duplicate"}),
    ],
)
def test_a_fault_is_masked_and_taken_back(samples, harm, expected):
    localizer, harmed = Localizer(), samples[RATE : 5 * RATE // 2].copy()
    harmed[:, 5] = harm(harmed)
    localizer.process(samples[:RATE])
    assert not faults(localizer)
    assert_exactly(localizer.process(harmed)[-1], *ANGLES)
    assert faults(localizer) == expected
    assert_exactly(localizer.process(samples[5 * RATE // 2 :])[-1], *ANGLES)
    assert not faults(localizer)


def test_a_duplicate_is_found_among_samples_that_are_no_numbers(samples):
    localizer, harmed = Localizer(), samples[:RATE].copy()
    harmed[::50], harmed[:, 3] = np.nan, harmed[:, 4]
    localizer.process(harmed)
    assert faults(localizer) == {4: "duplicate", 5: "duplicate"}


def test_half_the_board_may_be_dead(samples):
    localizer = Localizer()
    result = localizer.process(samples[: 2 * RATE] * (np.arange(16) % 4 // 2 == np.arange(16) % 2))[-1]
    assert len(faults(localizer)) == 8
    assert_exactly(result, *ANGLES)


def test_the_working_microphones_may_be_the_fewer(samples):
    localizer, harmed = Localizer(), samples[: 2 * RATE].copy()
    harmed[:, :9] = 1e-7 * np.random.default_rng(0).standard_normal((len(harmed), 9))
    assert localizer.process(harmed)[-1].sources
    assert faults(localizer) == dict.fromkeys(range(1, 10), "dead")


def test_masking_by_setting(samples):
    localizer = Localizer(Settings(masked_channels=(1, 12)))
    assert_exactly(localizer.process(samples[: 2 * RATE])[-1], *ANGLES)
    assert faults(localizer) == {1: "masked", 12: "masked"}


@pytest.mark.parametrize(
    "healthy",
    [
        lambda: talkers((30, 10, 0.25)) * 10 ** np.linspace(-0.2, 0.2, 16),
        lambda: render([Emitter(sounds.alarm(2, tone_hz=500), 20, 0)], t60_s=1, snr_db=50),
        lambda: plane_wave(sounds.voice(2), (0.8, 0.6, 0), microphones_of()),  # makes each column's channels identical
        lambda: np.random.default_rng(0).standard_normal((2 * RATE, 16)),
    ],
    ids=["near and uneven", "standing wave", "no noise", "only hiss"],
)
def test_healthy_microphones_are_left_alone(healthy):
    localizer = Localizer()
    for block in np.array_split(healthy(), 8):
        localizer.process(block)
        assert not faults(localizer)


def test_channel_levels():
    localizer = Localizer()
    tone = np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE)[:, None] * 10 ** (-(40 + np.arange(16) / 4) / 20)
    localizer.process(tone)
    assert [channel.level_dbfs for channel in localizer.channels()] == pytest.approx(-43 - np.arange(16) / 4, abs=0.2)
