"""Debian trees, and the Python packages for them. A tree is fetched once, and kept in the user's cache folder."""

import hashlib
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from pathlib import Path

import click
import platformdirs

ROOT = Path(__file__).resolve().parents[2]
RELEASE, PYTHON = "trixie", "3.13"
CACHE = platformdirs.user_cache_path("rtloc", appauthor=False) / "guests"

_GLIBC_MINOR = 41


def require(packages: dict[str, str]) -> None:
    """Each key is a program, and each value the package that has it."""
    missing = {package for program, package in packages.items() if not shutil.which(program)}
    if missing:
        raise click.ClickException(f"this needs: sudo apt install {' '.join(sorted(missing))}")


def tree(architecture: str, variant: str, packages: Sequence[str]) -> Path:
    """`variant` is mmdebstrap's: `extract` runs nothing from the tree, and so suits any architecture."""
    options = [f"--architectures={architecture}", f"--variant={variant}", f"--include={','.join(packages)}", RELEASE]
    path = CACHE / f"{architecture}-{hashlib.sha256(repr(options).encode()).hexdigest()[:8]}"
    if not path.exists():
        click.echo(f"Fetching Debian {RELEASE} for {architecture} into {CACHE}, once.", err=True)
        partial = path.with_suffix(".part")
        shutil.rmtree(partial, ignore_errors=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        subprocess.run(["mmdebstrap", "--quiet", *options, partial], check=True)
        partial.rename(path)
    return path


def pip(action: Sequence[str | Path], machine: str, extras: Sequence[str]) -> None:
    """Download or install rtloc's dependencies and `extras`, as wheels for the tree's Python on `machine`."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    platforms = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, _GLIBC_MINOR + 1))]
    target = [f"--python-version={PYTHON}", *(f"--platform={platform}_{machine}" for platform in platforms)]
    command = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *action, "--only-binary=:all:"]
    subprocess.run([*command, *target, *project["dependencies"], *extras], check=True)
