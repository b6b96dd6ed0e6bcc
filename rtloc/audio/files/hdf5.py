"""acoular's HDF5: the dataset `time_data`, shaped (frames, channels), with the attribute `sample_freq`."""

from typing import Any

import numpy as np

from rtloc.audio.files.pcm import to_float
from rtloc.audio.files.raw import RawFormat
from rtloc.audio.files.reader import Reader
from rtloc.audio.files.recording import Recording
from rtloc.errors import InputError, RtlocError

MAGIC = b"\x89HDF\r\n\x1a\n"


class _TimeData(Recording):
    def __init__(self, name: str, dataset: Any, sample_rate_hz: float) -> None:
        super().__init__(name, sample_rate_hz, dataset.shape[1], dataset.shape[0])
        self._dataset, self._done = dataset, 0

    def read(self, frames: int) -> np.ndarray:
        block = to_float(self._dataset[self._done : self._done + frames])
        self._done += len(block)
        return block


def open_hdf5(reader: Reader, raw: RawFormat) -> Recording:
    try:
        import h5py
    except ImportError:
        raise RtlocError(f"{reader.name} is an HDF5 file, and reading it needs h5py: pip install h5py") from None
    try:
        file = h5py.File(reader.file)
    except OSError as error:
        raise InputError(f"{reader.name} is an HDF5 file that was cut short or is damaged: {error}") from None
    try:
        dataset = file.get("time_data")
        if not isinstance(dataset, h5py.Dataset) or dataset.ndim != 2 or dataset.dtype.kind not in "iuf":
            raise InputError(f"{reader.name} has no time_data shaped (frames, channels), as acoular writes it")
        stated = np.ravel(dataset.attrs.get("sample_freq", ()))
        is_stated = stated.size == 1 and stated.dtype.kind in "iuf"
        recording = _TimeData(reader.name, dataset, float(stated[0]) if is_stated else raw.rate_for(reader.name))
    except BaseException:
        file.close()
        raise
    recording.resources.enter_context(file)
    return recording
