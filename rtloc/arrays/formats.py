"""Geometry files: rtloc's TOML, acoular's XML, an ODAS configuration, or a table of numbers."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from rtloc.arrays.geometry import Array
from rtloc.arrays.spreadsheet import number_in, read_spreadsheet
from rtloc.errors import InputError
from rtloc.settings import ChannelNumber, Mount
from rtloc.tables import convert, parse_toml
from rtloc.text import read_text

_VERSION = 1


class _Profile(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The keys of rtloc's own form. Every other form is translated into them, and checked as one."""

    version: int = _VERSION
    positions_m: tuple[tuple[float, float, float], ...]
    mount: Mount = "flat"
    channels: tuple[ChannelNumber, ...] | None = None
    device_names: tuple[Annotated[str, Meta(min_length=1)], ...] = ()
    sample_rate_hz: Annotated[int, Meta(ge=8000, le=192000)] = 48000


def read_geometry(path: Path) -> Array:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    profile = convert(_reader_of(path, text)(text, path), _Profile, str(path))
    positions_m = np.array(profile.positions_m, float).reshape(-1, 3)
    return Array(path.stem, positions_m, profile.mount, profile.channels, profile.device_names, profile.sample_rate_hz)


def _reader_of(path: Path, text: str) -> Callable[[str, Path], dict[str, Any]]:
    """By the extension, or else by the content: Notepad saves ring.toml as ring.toml.txt."""
    by_suffix = {".toml": _read_toml, ".xml": _read_acoular, ".cfg": _read_odas, ".csv": read_spreadsheet}
    if path.suffix.lower() in by_suffix:
        return by_suffix[path.suffix.lower()]
    for pattern, reader in ((r"\A\s*<", _read_acoular), (r"positions_m\s*=", _read_toml), (r"mics\s*[=:]", _read_odas)):
        if re.search(pattern, text):
            return reader
    return read_spreadsheet


def _read_toml(text: str, path: Path) -> dict[str, Any]:
    return parse_toml(text, str(path), _VERSION)


def _read_acoular(text: str, path: Path) -> dict[str, Any]:
    """A <pos x= y= z=> for each microphone."""
    from xml.etree import ElementTree

    try:
        elements = ElementTree.fromstring(text.lstrip()).findall(".//{*}pos")
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None
    if not elements:
        raise InputError(f"{path} has no <pos> elements, so it is not an acoular microphone geometry")
    positions = [[number_in(element.get(axis, "")) for axis in "xyz"] for element in elements]
    for number, position in enumerate(positions, 1):
        if None in position:
            raise InputError(f"{path}: <pos> number {number} has no number for {'xyz'[position.index(None)]}")
    return {"positions_m": positions}


def _read_odas(text: str, path: Path) -> dict[str, Any]:
    """The microphones, their channels and the sample rate. The rest tunes ODAS, and means nothing here."""
    import libconf

    try:
        config = libconf.loads(text, filename=path.name, includedir=str(path.parent))
        profile = {"positions_m": [microphone["mu"] for microphone in config["general"]["mics"]]}
        raw, channels = config.get("raw", {}), list(config.get("mapping", {}).get("map", ()))
        in_order = list(range(1, len(profile["positions_m"]) + 1))
        if channels and (channels != in_order or raw.get("nChannels", len(channels)) != len(channels)):
            profile["channels"] = channels
        return profile | ({"sample_rate_hz": raw["fS"]} if "fS" in raw else {})
    except (libconf.ConfigParseError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is not a valid ODAS configuration: {error}") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path} has no general.mics with a mu for each, so it is not an ODAS configuration") from None
