"""The folder that `rtloc separate` fills: a WAV file for each stretch of a track, and an index."""

from io import FileIO
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from rtloc.arrays.mounts import angles_of
from rtloc.audio.recording.mono import MonoWriter
from rtloc.audio.recording.wav_writer import write_all
from rtloc.errors import InputError, RtlocError
from rtloc.messages import Audio, SourceAudio
from rtloc.stream.pieces import samples_of

INDEX = "index.jsonl"


def check_folder(folder: Path) -> None:
    """Refuse it before the work begins."""
    try:
        if folder.is_dir() and any(not path.name.startswith(".") for path in folder.iterdir()):
            raise InputError(f"{folder} is not empty, and nothing is overwritten: name a new folder")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file: --out names a folder")
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


class _Stretch:
    def __init__(self, path: Path, first: SourceAudio, rate_hz: int, encoding: str) -> None:
        self._path, self._id, self._start_s, self._rate_hz = path, first.id, first.start_s, rate_hz
        self._file = FileIO(path, "x")
        self._writer = MonoWriter(self._file, rate_hz, encoding, wav=True)
        self._direction = np.zeros(3)

    @property
    def end_s(self) -> float:
        return self._start_s + self._writer.frames / self._rate_hz

    def add(self, piece: SourceAudio, samples: np.ndarray) -> None:
        """The mean direction is that of the sound, and not of the pauses in which the track coasts."""
        self._direction += np.array(piece.direction) * len(samples) * (piece.activity + 0.01)
        self._writer.write(samples)

    def close(self) -> bytes:
        """Returns its line of the index."""
        self._file.close()
        azimuth_deg, elevation_deg = angles_of(self._direction)
        entry = {
            "id": self._id,
            "file": self._path.name,
            "start_s": self._start_s,
            "duration_s": round(self.end_s - self._start_s, 6),
            "azimuth_deg": round(float(azimuth_deg), 2) + 0.0,
            "elevation_deg": round(float(elevation_deg), 2) + 0.0,
            "direction": ((self._direction / (np.linalg.norm(self._direction) + 1e-30)).round(6) + 0.0).tolist(),
        }
        return msgspec.json.encode(entry) + b"\n"


class StretchWriter:
    """A stretch is listed once no audio can continue it, which is `reach_s` after its end; or at any kind of exit."""

    def __init__(self, folder: Path, post_filter: bool, encoding: str, reach_s: float) -> None:
        self._folder, self._post_filter, self._encoding, self._reach_s = folder, post_filter, encoding, reach_s
        self._open: dict[int, _Stretch] = {}
        self.files = 0
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._index = FileIO(folder / INDEX, "x")
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}") from None

    def add(self, audio: Audio) -> None:
        rate_hz = audio.sample_rate_hz
        for piece in audio.sources:
            if piece.id in self._open and abs(piece.start_s - self._open[piece.id].end_s) > 0.5 / rate_hz:
                self._close(piece.id)
            if piece.id not in self._open:
                self.files += 1
                name = f"{self.files:04}-{'id' if piece.id > 0 else 'beam'}{abs(piece.id)}.wav"
                self._open[piece.id] = _Stretch(self._folder / name, piece, rate_hz, self._encoding)
            self._open[piece.id].add(piece, samples_of(piece, self._post_filter))
        for number, stretch in list(self._open.items()):
            if audio.end_s - stretch.end_s > self._reach_s:
                self._close(number)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        try:
            with self._index:
                for number in list(self._open):
                    self._close(number)
        except OSError as later:
            error = later
        if isinstance(error, OSError):
            raise RtlocError(f"cannot write in {self._folder}: {error.strerror or error}") from None
        if isinstance(error, InputError) and not self.files:  # so that the mended command can use the same folder
            (self._folder / INDEX).unlink()

    def _close(self, number: int) -> None:
        write_all(self._index, self._open.pop(number).close())
