"""Each program in docs/examples/, run as its reader would."""

import shutil
import statistics
import subprocess
import sys
from itertools import islice

import pytest

from tests.running_daemon import ROOT
from tests.stream.support import DEADLINE_S, StandIn, source, started

EXAMPLES = ROOT / "docs" / "examples"


def azimuth_printed_by(*command):
    with started(*command) as example:
        lines = list(islice(example.stdout, 7))
        assert len(lines) == 7, example.stderr.read()
    return statistics.median(float(line.partition("at azimuth")[2]) for line in lines)


@pytest.mark.parametrize("name", ["plain_pyzmq.py", "with_asyncio.py"])
def test_python_subscribers(real_daemon, name):
    assert azimuth_printed_by(sys.executable, EXAMPLES / name, real_daemon.endpoint) == pytest.approx(30, abs=5)


@pytest.mark.skipif(not shutil.which("npm"), reason="needs Node.js: apt-get install nodejs npm")
def test_node(real_daemon, tmp_path):
    folder = shutil.copytree(EXAMPLES, tmp_path / "examples")
    install = ["npm", "install", "--prefer-offline", "--ignore-scripts", "--no-audit"]
    subprocess.run(install, cwd=folder, check=True, timeout=3 * DEADLINE_S)
    assert azimuth_printed_by("node", folder / "with_node.mjs", real_daemon.endpoint) == pytest.approx(30, abs=5)


def test_numpy_array(recording):
    assert azimuth_printed_by(sys.executable, EXAMPLES / "numpy_array.py", recording) == pytest.approx(30, abs=5)


def test_the_camera_stays_with_its_talker_and_then_takes_the_loudest():
    slam = source(9, 80, level_dbfs=-20, age_s=0.1)
    louder, softer = source(2, -30, 10, level_dbfs=-40), source(3, 60, level_dbfs=-70)
    with (
        StandIn(sources=[source(1, 20, -5), slam]) as daemon,
        started(sys.executable, EXAMPLES / "point_camera.py", daemon.endpoint) as camera,
    ):
        assert camera.stdout.readline() == "pan -20.0 tilt -5.0\n"
        daemon.sources = [source(1, 35, -5), louder]
        assert camera.stdout.readline() == "pan -35.0 tilt -5.0\n"
        daemon.sources = [softer, louder]
        assert camera.stdout.readline() == "pan 30.0 tilt 10.0\n"
