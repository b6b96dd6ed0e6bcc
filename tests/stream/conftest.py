import tempfile
from pathlib import Path

import pytest
import soundfile
import zmq

from rtloc.simulation import Emitter, Room, Scene, sounds
from tools.running_daemon import RunningDaemon


@pytest.fixture
def context():
    context = zmq.Context()
    context.rcvtimeo = 60_000
    yield context
    context.destroy(linger=0)


@pytest.fixture
def ipc_path():
    """Short, unlike `tmp_path`: the path of a socket has room for about a hundred bytes."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / "doa"


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """Two seconds of a voice from azimuth 30, elevation -12."""
    path = tmp_path_factory.mktemp("stream") / "talker.wav"
    scene = Scene([Emitter(sounds.voice(2, seed=1), azimuth_deg=30, elevation_deg=-12)], room=Room(t60_s=0))
    soundfile.write(path, scene.render(), scene.rate_hz, "PCM_24")
    return path


@pytest.fixture(scope="module")
def real_daemon(recording):
    with RunningDaemon("--replay", recording, "--loop", topics=("doa", "status", "map")) as daemon:
        yield daemon
