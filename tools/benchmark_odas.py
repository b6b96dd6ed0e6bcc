"""Run a copy of ODAS's `odaslive` on simulated takes, in one thread. It separates only if given a post-filter."""

import json
import tempfile
from pathlib import Path
from typing import Any

import libconf
import numpy as np

from rtloc import Result
from rtloc.arrays.mounts import to_world
from rtloc.arrays.profiles import load_array
from tools.costs import command_cost
from tools.scoring import bare_result

# Its tracker takes a peak's energy to follow one Gaussian for a source and another for none, so it drops sources that
# are very clean or very weak. Each pair is the mean and the variance for a source, then for none; the first is stock.
TUNINGS = [
    ((0.3, 0.0025), (0.15, 0.0025)),
    ((0.3, 0.02), (0.1, 0.0025)),
    ((0.2, 0.02), (0.05, 0.001)),
    ((0.15, 0.02), (0.03, 0.0004)),
]
# Of its cross-correlations. Most of the configurations that it ships have the first; the second costs far less.
INTERPOLATIONS = (4, 1)
_HOP_S = 128 / 16000


def run(
    program: Path, samples: np.ndarray, interpolation: int, tuning: int = 0, post_filter: str = ""
) -> tuple[list[Result], float, float]:
    """The tracks as results, the CPU seconds that the process took, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (samples / max(abs(samples).max(), 1e-9) * 2**30).astype("<i4").tofile(folder / "in.raw")
        (folder / "odas.cfg").write_text(libconf.dumps(_configuration(interpolation, tuning, post_filter)))
        spent = command_cost([program.absolute(), "-s", "-c", "odas.cfg"], folder)
        hops = json.loads("[" + (folder / "tracks.json").read_text().replace("}\n{", "},{") + "]")
    return list(map(_result, hops)), *spent


def tracks(program: Path, interpolation: int, tuning: int, samples: np.ndarray) -> list[Result]:
    return run(program, samples, interpolation, tuning)[0]


def cost(program: Path, interpolation: int, samples: np.ndarray, post_filter: str = "") -> tuple[float, float]:
    return run(program, samples, interpolation, 0, post_filter)[1:]


def _result(hop: dict[str, Any]) -> Result:
    world = to_world("upright")
    found = {track["id"]: world @ [track["x"], track["y"], track["z"]] for track in hop["src"] if track["id"]}
    return bare_result(hop["timeStamp"] * _HOP_S, found)


def _configuration(interpolation: int, tuning: int, post_filter: str) -> dict[str, Any]:
    """The sizes are those that ODAS recommends: 16 kHz, frames of 256 samples, and two levels of search."""

    def numbers(**values: float) -> dict[str, float]:
        return values

    def gaussian(mean: float, variance: float) -> tuple[dict[str, float]]:
        return (numbers(weight=1.0, mu=mean, sigma2=variance),)

    def audio(path: str) -> dict[str, Any]:
        interface = {"type": "file", "path": path} if post_filter else {"type": "blackhole"}
        return {"fS": 16000, "hopSize": 128, "nBits": 16, "interface": interface}

    ahead = {"direction": (0.0, 0.0, 1.0), "angle": (80.0, 100.0)}
    nowhere = {"format": "undefined", "interface": {"type": "blackhole"}}
    positions = load_array("uma16").positions_m.tolist()
    return {
        "version": "2.1",
        "raw": {
            "fS": 48000,
            "hopSize": 384,
            "nBits": 32,
            "nChannels": 16,
            "interface": {"type": "file", "path": "in.raw"},
        },
        "mapping": {"map": tuple(range(1, 17))},
        "general": {
            "epsilon": 1e-20,
            "size": numbers(hopSize=128, frameSize=256),
            "samplerate": numbers(mu=16000, sigma2=0.01),
            "speedofsound": numbers(mu=343.0, sigma2=25.0),
            "mics": tuple({"mu": tuple(at), "sigma2": (0.0,) * 9, **ahead} for at in positions),
            "spatialfilters": (ahead,),
            **numbers(nThetas=181, gainMin=0.25),
        },
        "sne": numbers(b=3, alphaS=0.1, L=150, delta=3.0, alphaD=0.1),
        "ssl": {
            **numbers(nPots=4, nMatches=10, probMin=0.5, nRefinedLevels=1, interpRate=interpolation),
            "scans": (numbers(level=2, delta=-1), numbers(level=4, delta=-1)),
            "potential": nowhere,
        },
        "sst": {
            "mode": "kalman",
            "add": "dynamic",
            "active": gaussian(*TUNINGS[tuning][0]),
            "inactive": gaussian(*TUNINGS[tuning][1]),
            **numbers(
                sigmaR2_prob=0.0025, sigmaR2_active=0.0225, sigmaR2_target=0.0025, Pfalse=0.1, Pnew=0.1, Ptrack=0.8
            ),
            **numbers(theta_new=0.9, N_prob=5, theta_prob=0.8, theta_inactive=0.9),
            "N_inactive": (100,) * 4,
            "kalman": numbers(sigmaQ=0.001),
            "particle": {
                **numbers(nParticles=1000, Nmin=0.7),
                **{f"{kind}_{name}": 0.3 for kind in ("st", "ve", "ac") for name in ("alpha", "beta", "ratio")},
            },
            "target": (),
            "tracked": {"format": "json", "interface": {"type": "file", "path": "tracks.json"}},
        },
        # A stage that writes to nowhere is switched off, but its keys must be there.
        "sss": {
            "mode_sep": "dds",
            "mode_pf": post_filter or "ss",
            **numbers(gain_sep=1.0, gain_pf=1.0),
            "dgss": {"mu": 0.5, "lambda": 0.5},
            "ms": {
                **numbers(alphaPmin=0.07, eta=0.5, alphaZ=0.8, thetaWin=0.3, alphaWin=0.3, maxAbsenceProb=0.9),
                **numbers(Gmin=0.01, winSizeLocal=3, winSizeGlobal=23, winSizeFrame=256),
            },
            "ss": numbers(Gmin=0.01, Gmid=0.9, Gslope=10.0),
            "separated": audio("separated.raw"),
            "postfiltered": audio("postfiltered.raw"),
        },
        "classify": {
            **numbers(frameSize=1024, winSize=3, tauMin=32, tauMax=200, deltaTauMax=7),
            **dict.fromkeys(["alpha", "gamma", "phiMin", "r0"], 0.5),
            "category": nowhere,
        },
    }
