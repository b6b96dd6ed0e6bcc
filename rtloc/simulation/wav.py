"""A simulated recording as a file."""

from pathlib import Path

import numpy as np
import soundfile

from rtloc.simulation.truth import MARK


def write_wav(path: Path, samples: np.ndarray, rate_hz: int, channels: tuple[int, ...] | None = None) -> None:
    """Write 24 bits. Given each microphone's channel, counted from 1, the channels between them are silent."""
    if channels:
        samples, microphones = np.zeros((len(samples), max(channels)), np.float32), samples
        samples[:, np.array(channels) - 1] = microphones
    try:
        with path.open("wb", buffering=0) as file, _opened(file.fileno(), rate_hz, samples.shape[1]) as sound:
            sound.comment = MARK
            sound.write(samples)
    except soundfile.LibsndfileError as error:
        raise OSError(f"{error.error_string} Is the disk full?") from None


def _opened(descriptor: int, rate_hz: int, channels: int) -> soundfile.SoundFile:
    return soundfile.SoundFile(descriptor, "w", rate_hz, channels, "PCM_24", format="WAV", closefd=False)
