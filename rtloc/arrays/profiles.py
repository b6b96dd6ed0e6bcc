"""Find an array by its built-in name or in a geometry file."""

import tomllib
from pathlib import Path

import numpy as np

from rtloc.arrays.geometry import Array

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the profiles inside the package; a checkout has them beside it.
DEVICES = _PACKAGE / "devices" if (_PACKAGE / "devices").is_dir() else _PACKAGE.parent / "devices"


def load_array(name_or_path: str) -> Array:
    built_in = DEVICES / f"{name_or_path}.toml"
    path = built_in if built_in.is_file() else Path(name_or_path)
    profile = tomllib.loads(path.read_text())
    positions = np.array(profile["positions_m"], float)
    return Array(path.stem, positions, profile.get("mount", "flat"), None, tuple(profile.get("device_names", ())))
