"""The configuration: defaults, under an optional TOML file, under flags."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from rtloc.daemon.settings import DaemonSettings
from rtloc.errors import InputError
from rtloc.settings import Settings
from rtloc.text import read_text

Overrides = Mapping[str, Mapping[str, Any]]


class Config(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    version: int = 1
    localizer: Settings = msgspec.field(default_factory=Settings)
    daemon: DaemonSettings = msgspec.field(default_factory=DaemonSettings)


def load_config(path: Path | str | None = None, overrides: Overrides | None = None) -> Config:
    """`overrides` is like {"localizer": {"mount": "flat"}, "daemon": {...}}; a None in it means "not given"."""
    try:
        data = tomllib.loads(read_text(path)) if path else {}
        for section, flags in (overrides or {}).items():
            data.setdefault(section, {}).update({name: value for name, value in flags.items() if value is not None})
        return msgspec.convert(data, Config)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        raise InputError(f"{path or 'flags'}: {error}") from None
