"""What the tests of recordings, geometry and the file commands share."""

import json
import subprocess

import numpy as np

from rtloc.arrays.mounts import degrees_between, direction_of
from rtloc.audio.files import open_recording
from rtloc.simulation import microphones_of, plane_wave, sounds
from tests.running_daemon import PATIENCE_S, rtloc_command

AZIMUTH, ELEVATION = 30, 10


def talker(seconds=1.0, rate_hz=48000, azimuth=AZIMUTH, elevation=ELEVATION, settings=None):
    """Broadband sound from one direction, over a little hiss."""
    signal = sounds.noise(seconds, 1, rate_hz, (100, 0.45 * rate_hz))
    samples = plane_wave(signal, direction_of(azimuth, elevation), microphones_of(settings), rate_hz)
    return 0.05 * samples + 0.002 * np.random.default_rng(2).standard_normal(samples.shape, np.float32)


def read_all(path, raw=None, block=1000):
    with open_recording(path, raw) as recording:
        return np.concatenate(list(recording.blocks(block)))


def run(*arguments, prelude="", **options):
    """The real command. Its output is text, while its input stays bytes."""
    command = [*rtloc_command(prelude), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, timeout=PATIENCE_S, **options)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr
    return done


def payloads(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def error_deg(payload, azimuth=AZIMUTH, elevation=ELEVATION):
    """How far the nearest source is from a direction."""
    true = direction_of(azimuth, elevation)
    return min((degrees_between(source["direction"], true) for source in payload["sources"]), default=180)


def without(module):
    """A prelude for `run` under which `module` is not installed."""
    return f"import sys; sys.modules[{module!r}] = None"
