"""What the commands that take a site file and then logs share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rtloc.errors import InputError

if TYPE_CHECKING:
    from rtloc.fusion.site import Site


def site_before(site_path: Path, log_paths: Sequence[Path]) -> "Site":
    from rtloc.fusion.site import read_site

    try:
        return read_site(site_path)
    except InputError:
        later = [path for path in log_paths if path.suffix.lower() == ".toml"]
        if later and site_path.suffix.lower() != ".toml":
            raise InputError(
                f"the site file comes first, and then the logs: put {later[0]} before {site_path}"
            ) from None
        raise
