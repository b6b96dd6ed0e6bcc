"""Signs, channel order and mounts, on sound that owes nothing to rtloc's steering vectors or its simulator."""

import numpy as np
import pyroomacoustics
import pytest
from scipy.signal import resample_poly

from rtloc.simulation import sounds
from tests.localizer.support import BOARD_M, RATE, assert_exactly, locate

FINE = 16


def arriving_from(toward):
    """Noise bursts, shifted by whole samples at 16 times the rate. The microphones nearer the source get them first."""
    random = np.random.default_rng(0)
    fine = resample_poly(random.standard_normal(RATE // 2) * (np.arange(RATE // 2) % 6000 > 3000), FINE, 1)
    early = np.round(BOARD_M @ toward / 343 * RATE * FINE).astype(int)
    samples = np.stack([np.roll(fine, -shift)[::FINE] for shift in early], 1)
    return 1e-3 * (samples + 0.03 * random.standard_normal(samples.shape))


# The source is 30 degrees toward channels 9 to 16 (+x), or 30 degrees toward channels 7 to 10 (+y).
TOWARD_X, TOWARD_Y = (0.5, 0, 0.75**0.5), (0, 0.5, 0.75**0.5)


@pytest.mark.parametrize(
    ("toward", "settings", "expected"),
    [
        (TOWARD_X, {}, (30, 0)),
        (TOWARD_Y, {}, (0, 30)),
        (TOWARD_X, {"mount": "flat"}, (0, 60)),
        (TOWARD_Y, {"mount": "flat"}, (90, 60)),
        (TOWARD_X, {"mount": "ceiling"}, (0, -60)),
        (TOWARD_Y, {"mount": "ceiling"}, (-90, -60)),
        (TOWARD_X, {"mirrored": True}, (-30, 0)),
        (TOWARD_X, {"yaw_deg": 100}, (130, 0)),
        (TOWARD_Y, {"pitch_deg": 20}, (0, 10)),
        (TOWARD_X, {"roll_deg": 90}, (0, 30)),
        (TOWARD_X, {"speed_of_sound_m_s": 343 * 2**0.5}, (45, 0)),
        (TOWARD_X, {"channels": tuple(range(16, 0, -1))}, None),
    ],
)
def test_delays_in_time(toward, settings, expected):
    samples = arriving_from(toward)
    if expected is None:
        samples, expected = samples[:, ::-1], (30, 0)
    assert_exactly(locate(samples, **settings)[-1], expected, within_deg=0.5)


def test_directions_are_finer_than_the_grid():
    for azimuth_deg in (10.2, 10.7, 11.2):
        samples = arriving_from((np.sin(np.radians(azimuth_deg)), 0, np.cos(np.radians(azimuth_deg))))
        assert_exactly(locate(samples)[-1], (azimuth_deg, 0), within_deg=0.2)


@pytest.fixture(scope="module")
def room_recording():
    """The board stands at (2, 3, 1.3) and looks along x. One talker is left and high, the other right and low."""
    absorption, order = pyroomacoustics.inverse_sabine(0.35, [7, 6, 3])
    room = pyroomacoustics.ShoeBox(
        [7, 6, 3], RATE, materials=pyroomacoustics.Material(absorption), max_order=min(order, 14)
    )
    room.add_microphone_array((BOARD_M[:, [2, 0, 1]] + [2, 3, 1.3]).T)
    room.add_source([4, 4, 1.9], signal=sounds.voice(1.5, 1))
    room.add_source([4, 2.3, 0.9], signal=sounds.voice(1.5, 2))
    room.simulate()
    return room.mic_array.signals.T[: round(1.5 * RATE)]


@pytest.mark.parametrize("method", ["srp-sbl", "srp-phat", "m-sbl", "srp-somp"])
def test_a_room_of_pyroomacoustics(room_recording, method):
    result = locate(room_recording, method=method)[-1]
    assert result.method == method
    assert_exactly(result, (26.6, 15.0), (-19.3, -10.7), within_deg=2.5)
