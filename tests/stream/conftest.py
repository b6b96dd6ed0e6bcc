import tempfile
from pathlib import Path

import pytest
import zmq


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
