import pytest
import soundfile

from tests.separation.support import LEFT, RIGHT, scene_of, separated, talker


@pytest.fixture(autouse=True)
def dictionary_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("rtloc.dsp.dictionaries.cache.folder", lambda: tmp_path / "dictionaries")


@pytest.fixture(scope="session")
def scene():
    return scene_of(talker(LEFT, 4), talker(RIGHT, 2))


@pytest.fixture(scope="session")
def recording(scene, tmp_path_factory):
    path = tmp_path_factory.mktemp("separation") / "two.wav"
    soundfile.write(path, scene.render(), scene.rate_hz, "FLOAT")
    return path


@pytest.fixture(scope="session")
def samples(recording):
    return soundfile.read(recording, dtype="float32")[0]


@pytest.fixture(scope="session")
def messages(samples):
    return separated(samples)
