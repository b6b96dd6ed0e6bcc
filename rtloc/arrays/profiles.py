"""Find an array by its built-in name or in a geometry file, and refuse a geometry that cannot be right."""

import re
from pathlib import Path

import numpy as np

from rtloc.arrays.formats import read_geometry
from rtloc.arrays.geometry import Array
from rtloc.errors import InputError, warn_once
from rtloc.settings import Settings
from rtloc.text import closest

MOST_MICROPHONES = 64
# Sound must cross the array well within one STFT frame, which lasts as long as 7 m.
NARROWEST_M, WIDEST_M = 0.005, 5.0
_SAME_PLACE_M = 1e-4

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the profiles inside the package; a checkout has them beside it.
DEVICES = _PACKAGE / "devices" if (_PACKAGE / "devices").is_dir() else _PACKAGE.parent / "devices"
_ALIASES = {"uma16v1": "uma16", "uma16v2": "uma16"}


def built_in_names() -> list[str]:
    return sorted(path.stem for path in DEVICES.glob("*.toml"))


def built_in_path(name: str) -> Path | None:
    """The profile called `name`, however it is capitalised or hyphenated."""
    by_letters = {_letters(known): DEVICES / f"{known}.toml" for known in built_in_names()}
    return by_letters.get(_ALIASES.get(_letters(name), _letters(name)))


def load_array(name_or_path: str) -> Array:
    path = built_in_path(name_or_path) or _existing(name_or_path)
    array = read_geometry(path)
    _check_positions(array.positions_m, path)
    if array.channels is not None:
        check_channel_list(array.channels, len(array.positions_m), f"{path}: the list of channels")
    if path.suffix.lower() == ".xml" and _is_uma16_from_behind(array.positions_m):
        warn_once(
            f"{path} is the UMA-16 as seen from behind, so left and right come out swapped unless --mirrored is set"
        )
    return array


def array_of(settings: Settings) -> Array:
    """The array that `settings` names, after checking that their `channels` fit it."""
    array = load_array(settings.array)
    if settings.channels is not None:
        check_channel_list(settings.channels, len(array.positions_m), "--channels")
    return array


def check_channel_list(channels: tuple[int, ...], microphones: int, name: str) -> None:
    """Refuse a list of input channels that does not give each microphone one of its own."""
    if len(channels) != microphones:
        raise InputError(f"{name} has {len(channels)} entries, but the array has {microphones} microphones")
    for channel in channels:
        if channels.count(channel) > 1:
            raise InputError(f"{name} names channel {channel} twice")


def check_channel_count(array: Array, chosen: tuple[int, ...] | None, name: str, count: int) -> None:
    """Refuse the recording `name`, of `count` channels, if it does not fit the array and the `chosen` channels."""
    microphones, channels = len(array.positions_m), chosen or array.channels
    has = f"{name} has {count} channel{'' if count == 1 else 's'}"
    if count < microphones or (count > microphones and not channels):
        advice = f"choose them with --channels, like --channels 1-{microphones}, or " if count > microphones else ""
        raise InputError(
            f"{has}, but the array {array.name} has {microphones} microphones: "
            f"{advice}name the right array with --array"
        )
    if channels and count < max(channels):
        asker = "--channels asks for" if chosen else f"the array {array.name} has a microphone on"
        advice = "" if chosen else f"; if the file holds only the microphones, add --channels 1-{microphones}"
        raise InputError(f"{has}, but {asker} channel {max(channels)}{advice}")


def _letters(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def _existing(named: str) -> Path:
    path = Path(named)
    try:
        path.stat()
    except (OSError, ValueError) as error:
        meant = None if path.suffix else closest(path.name, built_in_names())
        raise InputError(
            f"{named} is neither a built-in array ({', '.join(built_in_names())}) nor a geometry file "
            f"({getattr(error, 'strerror', error)}){f'; did you mean {meant}?' if meant else ''}"
        ) from None
    return path


def _check_positions(positions_m: np.ndarray, path: Path) -> None:
    if not 2 <= len(positions_m) <= MOST_MICROPHONES:
        raise InputError(f"{path}: an array has 2 to {MOST_MICROPHONES} microphones, not {len(positions_m)}")
    for number in np.flatnonzero(~(abs(positions_m) < 1e9).all(axis=1)):
        raise InputError(f"{path}: microphone {number + 1} has no usable position: {positions_m[number].tolist()}")
    apart_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
    span_m = apart_m.max()
    if span_m > WIDEST_M:
        raise InputError(
            f"{path}: the array would be {span_m:.4g} m across, and the limit is {WIDEST_M:g} m. The positions seem to "
            "be in millimetres or centimetres: give them in metres"
        )
    if 0 < span_m < NARROWEST_M:
        raise InputError(f"{path}: the array would be only {1000 * span_m:.2g} mm across: give the positions in metres")
    for first, second in np.argwhere(np.triu(apart_m < _SAME_PLACE_M, 1)):
        raise InputError(
            f"{path}: microphones {first + 1} and {second + 1} have a duplicate position, {positions_m[first].tolist()}"
        )


def _is_uma16_from_behind(positions_m: np.ndarray) -> bool:
    """acoular ships both views of the board, and this one has the plainer file name."""
    front_m = load_array("uma16").positions_m
    return positions_m.shape == front_m.shape and np.allclose(positions_m * [-1, 1, 1], front_m, atol=1e-3)
