import pytest


@pytest.fixture(autouse=True)
def dictionary_cache(tmp_path, monkeypatch):
    folder = tmp_path / "dictionaries"
    monkeypatch.setattr("rtloc.dsp.dictionaries.cache.folder", lambda: folder)
    return folder
