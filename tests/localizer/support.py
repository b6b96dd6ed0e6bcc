import numpy as np

from rtloc import Localizer, Settings
from rtloc.arrays.mounts import degrees_between, direction_of
from rtloc.simulation import Emitter, Room, Scene, microphones_of, sounds

RATE = 48000
# The board as its sound source sees it, written out here so that a wrong profile cannot cancel itself.
LAYOUT = [[8, 7, 10, 9], [6, 5, 12, 11], [4, 3, 14, 13], [2, 1, 16, 15]]
BOARD_M = np.zeros((16, 3))
for _row, _channels in enumerate(LAYOUT):
    for _column, _channel in enumerate(_channels):
        BOARD_M[_channel - 1] = (0.042 * (_column - 1.5), 0.042 * (1.5 - _row), 0)


def talkers(*angles, seconds=2.0, t60_s=0.4, settings=None, seed=0, **scene):
    emitters = [
        Emitter(sounds.voice(seconds, seed + n, scene.get("rate_hz", RATE)), *at) for n, at in enumerate(angles)
    ]
    return render(emitters, t60_s, settings, seconds=seconds, seed=seed, **scene)


def render(emitters, t60_s=0.4, settings=None, **scene):
    return Scene(emitters, Room((7, 6, 3.6), t60_s), microphones_of(settings), **scene).render()


def locate(samples, **settings):
    return Localizer(Settings(**settings)).process(samples)


def near(result, azimuth_deg, elevation_deg, within_deg=4):
    """The result's sources in that direction."""
    true = direction_of(azimuth_deg, elevation_deg)
    return [source for source in result.sources if degrees_between(source.direction, true) < within_deg]


def assert_exactly(result, *angles, within_deg=4):
    assert len(result.sources) == len(angles), result.sources
    for at in angles:
        assert len(near(result, *at[:2], within_deg)) == 1, (at, result.sources)


def ids_of(results):
    return {source.id for result in results for source in result.sources}


def geometry_file(folder, positions_m):
    path = folder / "array.toml"
    path.write_text(f"positions_m = {np.asarray(positions_m, float).tolist()}")
    return str(path)
