"""Run rtloc as aarch64 code under QEMU, compiled for a Raspberry Pi 4's processor.

The kernels' tests must pass there, and `rtloc locate` must find what it finds on this machine.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import click
import soundfile

from rtloc.arrays.mounts import degrees_between
from tools.guest import debian
from tools.scenes import make_take

# The rest of test_equations.py works through the paper's dense matrices, which takes too long under emulation.
_TESTS = [
    "tests/localizer/test_kernels.py",
    "tests/localizer/test_equations.py::test_both_paths_match_the_update_on_all_pairs_with_weighted_cells",
]
_FAMILIES = ["close10", "waved", "alarm"]
# Rounding differs between processors, and may move the step at which a track begins or ends.
_SAME_DEG, _LEAST_SHARE = 0.5, 0.95


def _emulated_python(scratch: Path) -> tuple[list[str], dict[str, str]]:
    """The command, and its environment."""
    tree, packages = debian.tree("arm64", "extract", ["python3", "libstdc++6"]), scratch / "packages"
    if not (tree / "lib").is_symlink():
        (tree / "lib").symlink_to("usr/lib")
    debian.pip(["install", "--no-compile", "--target", packages], "aarch64", ["pytest", "hypothesis"])
    env = {
        "PATH": os.defpath,
        "HOME": str(scratch),
        "PYTHONHOME": str(tree / "usr"),
        "PYTHONPATH": f"{debian.ROOT}{os.pathsep}{packages}",
        "PYTHONPYCACHEPREFIX": str(scratch / "bytecode"),
        "NUMBA_CACHE_DIR": str(scratch / "kernels"),
        "NUMBA_CPU_NAME": "cortex-a72",
        "NUMBA_CPU_FEATURES": "",
        "OPENBLAS_NUM_THREADS": "1",
    }
    return ["qemu-aarch64", "-cpu", "cortex-a72", "-L", str(tree), str(tree / "usr/bin/python3")], env


def _locate(python: Sequence[str], env: dict[str, str] | None, path: Path) -> list[list[list[float]]]:
    """The directions in each result."""
    command = [*python, "-m", "rtloc", "locate", str(path), "--format", "jsonl"]
    lines = subprocess.run(command, env=env, cwd=debian.ROOT, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    return [[source["direction"] for source in json.loads(line)["sources"]] for line in lines]


def _compare(name: str, ours: list[list[list[float]]], theirs: list[list[list[float]]]) -> bool:
    """Each direction on either side is held against the nearest on the other."""
    apart_deg = [
        min((float(degrees_between(direction, other)) for other in there), default=180.0)
        for pair in zip(ours, theirs, strict=True)
        for here, there in (pair, pair[::-1])
        for direction in here
    ]
    same = sum(degrees <= _SAME_DEG for degrees in apart_deg)
    passed = same >= _LEAST_SHARE * len(apart_deg) > 0
    text = f"{same} of {len(apart_deg)} directions agree within {_SAME_DEG} degrees"
    click.echo(f"{'ok  ' if passed else 'FAIL'}  {name}: {text}; the worst differs by {max(apart_deg, default=0):.3f}")
    return passed


@click.command(help=__doc__)
def main() -> None:
    debian.require({"mmdebstrap": "mmdebstrap", "qemu-aarch64": "qemu-user"})
    with tempfile.TemporaryDirectory() as scratch:
        python, env = _emulated_python(Path(scratch))
        subprocess.run([*python, "-c", "import platform; assert platform.machine() == 'aarch64'"], env=env, check=True)
        verdicts = []
        for family in _FAMILIES:
            path = Path(scratch, f"{family}.wav")
            soundfile.write(path, make_take(family, 0, 0, seconds=3).samples, 48000, "PCM_24")
            verdicts.append(_compare(family, _locate([sys.executable], None, path), _locate(python, env, path)))
        tests = subprocess.run(
            [*python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *_TESTS], env=env, cwd=debian.ROOT
        )
    sys.exit(0 if all(verdicts) and not tests.returncode else 1)


if __name__ == "__main__":
    main()
