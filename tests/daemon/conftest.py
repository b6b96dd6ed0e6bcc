from contextlib import ExitStack

import pytest
import soundfile

from tests.daemon.sound import HERE, hiss_from
from tools.virtual_board import VirtualBoard, missing_software


@pytest.fixture(scope="session")
def sound():
    return hiss_from(*HERE)


@pytest.fixture(scope="session")
def recording(sound, tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "here.wav"
    soundfile.write(path, sound, 48000, "PCM_24")
    return path


@pytest.fixture
def make_board():
    if advice := missing_software():
        pytest.skip(advice)
    with ExitStack() as boards:
        yield lambda *arguments, **options: boards.enter_context(VirtualBoard(*arguments, **options))


@pytest.fixture
def board(make_board, sound):
    """A UMA-16 that is plugged in, and hears a hiss from `HERE`."""
    board = make_board(sound)
    board.plug()
    return board
