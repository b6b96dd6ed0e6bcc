"""The microphones, their channels and the sample rate in an ODAS configuration. The rest tunes ODAS."""

import re
from pathlib import Path
from typing import Any

import libconf

from rtloc.errors import InputError
from rtloc.settings import Settings

_MOST_KB = 128  # ample for 64 microphones; libconf takes seconds over a megabyte


def read_odas(text: str, path: Path, doubts: list[str]) -> dict[str, Any]:
    """The keys of a profile."""
    if len(text) > _MOST_KB << 10:
        raise InputError(f"this is over {_MOST_KB} kB, too large to be an ODAS configuration")
    try:
        config = libconf.loads(text, filename=path.name, includedir=str(path.parent))
    except (libconf.ConfigParseError, RecursionError, ValueError) as error:
        raise InputError(f"this is not a valid ODAS configuration: {error}") from None
    microphones = _at(config, "general.mics")
    if not isinstance(microphones, list | tuple) or any(_at(each, "mu") is None for each in microphones):
        raise InputError("there is no general.mics with a mu for each, so this is not an ODAS configuration")
    in_order, channels = list(range(1, len(microphones) + 1)), _at(config, "mapping.map")
    inputs = _at(config, "raw.nChannels")
    if not channels and re.search(r"(?im)^[^#\n]*\bmap\w*\s*[:=]", text):
        doubts.append("there is no list at mapping.map: taking the microphones to be on the first channels, in order")
    if isinstance(channels, list | tuple) and (
        not channels or (list(channels) == in_order and inputs in (None, len(in_order)))
    ):
        channels = None
    speed_m_s = _at(config, "general.speedofsound.mu")
    if isinstance(speed_m_s, int | float) and not 0 < speed_m_s < 1e6:
        doubts.append("not acting on general.speedofsound, which is no speed of sound")
    elif isinstance(speed_m_s, int | float) and abs(speed_m_s / Settings().speed_of_sound_m_s - 1) > 0.01:
        doubts.append(f"not acting on general.speedofsound: to use it, give --speed-of-sound {speed_m_s:g}")
    if microphones and all(_at(each, "direction") in ((0, 0, -1), [0, 0, -1]) for each in microphones):
        doubts.append("not acting on the microphones' direction, -z: a flat array reports sounds on its +z side")
    keys = {
        "positions_m": [_at(each, "mu") for each in microphones],
        "channels": channels,
        "input_channels": inputs if channels and isinstance(inputs, int) and inputs > len(in_order) else None,
        "sample_rate_hz": _at(config, "raw.fS"),
    }
    return {key: value for key, value in keys.items() if value is not None}


def _at(group: Any, path: str) -> Any:
    """The setting at a dotted `path`, however it is capitalised, or None."""
    for name in path.split("."):
        found = [key for key in group if key.lower() == name.lower()] if isinstance(group, dict) else []
        if not found:
            return None
        if any(group[key] != group[found[0]] for key in found):
            raise InputError(f"{' and '.join(found)} are both given, and differ: keep one")
        group = group[found[0]]
    return group
