"""Seeded synthetic sounds. Each is called as `sound(seconds, seed, rate_hz)` and has a mean square of 1."""

from collections.abc import Callable

import numpy as np

from rtloc.simulation.filters import band, normalised, shaped
from rtloc.simulation.speech import voice

__all__ = ["BY_NAME", "alarm", "claps", "noise", "rotor", "voice", "whine"]


def noise(
    seconds: float, seed: int = 0, rate_hz: int = 48000, band_hz: tuple[float, float] = (100, 10000)
) -> np.ndarray:
    """Steady noise, flat over `band_hz`."""
    white = np.random.default_rng(seed).standard_normal(round(seconds * rate_hz))
    return normalised(shaped(white, rate_hz, lambda hertz: band(hertz, *band_hz)))


def claps(seconds: float, seed: int = 0, rate_hz: int = 48000, interval_s: float = 0.6) -> np.ndarray:
    """Hand claps about `interval_s` apart, the first after 50 ms."""
    random = np.random.default_rng(seed)
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    gaps_s = interval_s * random.uniform(0.75, 1.25, int(seconds / (0.75 * interval_s)) + 1)
    starts_s = np.cumsum([0.05, *gaps_s])
    latest = np.maximum(np.searchsorted(starts_s, time_s, side="right") - 1, 0)
    since_s = time_s - starts_s[latest]
    envelope = random.uniform(0.6, 1, len(starts_s))[latest] * np.exp(-abs(since_s) / 0.006) * (since_s >= 0)
    cup_hz = random.uniform(700, 1500)
    bursts = envelope * random.standard_normal(len(time_s))
    return normalised(
        shaped(bursts, rate_hz, lambda hertz: band(hertz, cup_hz, 3 * cup_hz, 1) * band(hertz, 100, 12000))
    )


def rotor(seconds: float, seed: int = 0, rate_hz: int = 48000) -> np.ndarray:
    """A small drone: four propellers at slightly different, wandering speeds, over the rush of their air."""
    random = np.random.default_rng(seed)
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    blade_hz, period = random.uniform(130, 260), 8192
    orders = np.arange(1, int(min(6000, 0.4 * rate_hz) / blade_hz))
    whine = np.zeros(len(time_s))
    for _ in range(4):
        harmonics = random.uniform(0.4, 1, len(orders)) * np.exp(2j * np.pi * random.random(len(orders))) / orders**0.8
        pass_of_a_blade = np.fft.irfft(np.r_[0, harmonics], period)
        wander = np.interp(
            time_s, np.arange(0, seconds + 1, 0.5), random.normal(0, 0.012, int(np.ceil(2 * seconds + 2)))
        )
        passes = np.cumsum(blade_hz * (random.uniform(0.95, 1.05) + wander)) / rate_hz
        whine += np.interp(passes % 1, np.linspace(0, 1, period + 1), np.r_[pass_of_a_blade, pass_of_a_blade[0]])
    rush = shaped(random.standard_normal(len(time_s)), rate_hz, lambda hertz: band(hertz, 400, 4000, 1))
    return normalised(normalised(whine) + 0.35 * normalised(rush))


def alarm(seconds: float, seed: int = 0, rate_hz: int = 48000, tone_hz: float | None = None) -> np.ndarray:
    """A beeper: one tone and two weak overtones, on for 60% of the time, one to three times a second."""
    random = np.random.default_rng(seed)
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    period_s, tone_hz = random.uniform(0.33, 1), tone_hz or random.uniform(900, 3400)
    gate = np.interp(time_s % period_s, [0, 0.004, 0.6 * period_s, 0.6 * period_s + 0.004], [0, 1, 1, 0])
    tone = np.zeros(len(time_s))
    for order, strength in [(1, 1), (2, 0.05), (3, 0.15)]:
        tone += strength * (order * tone_hz < rate_hz / 2) * np.sin(2 * np.pi * order * tone_hz * time_s)
    return normalised(gate * tone)


def whine(seconds: float, seed: int = 0, rate_hz: int = 48000, tone_hz: float = 2000) -> np.ndarray:
    """A bearing's resonance: steady noise within about a twentieth of `tone_hz`."""
    white = np.random.default_rng(seed).standard_normal(round(seconds * rate_hz))
    return normalised(shaped(white, rate_hz, lambda hertz: np.exp(-((20 * (hertz / tone_hz - 1)) ** 2))))


BY_NAME: dict[str, Callable[[float, int, int], np.ndarray]] = {
    "voice": voice,
    "noise": noise,
    "claps": claps,
    "rotor": rotor,
    "alarm": alarm,
}
