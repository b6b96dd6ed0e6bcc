"""Positions against the truth."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from rtloc.messages import Positions
from tools.simulated_site import Path

HIT_M = 0.3
_GRACE_S = 0.4


@dataclass
class SiteScore:
    required: int = 0
    misses_m: list[float] = field(default_factory=list)  # of the hits
    covered: list[bool] = field(default_factory=list)  # for each report: whether error_m held a talker
    ids: list[set[int]] = field(default_factory=list)  # of each talker's hits

    @property
    def precision(self) -> float:
        return len(self.misses_m) / max(len(self.covered), 1)

    @property
    def recall(self) -> float:
        return len(self.misses_m) / max(self.required, 1)

    @property
    def f1(self) -> float:
        return 2 * len(self.misses_m) / max(len(self.covered) + self.required, 1)


def score_positions(
    steps: Iterable[Positions], paths: Sequence[Path], score: SiteScore | None = None, on_plan: bool = False
) -> SiteScore:
    """Of talkers who speak throughout. It adds to `score`, if given. `on_plan`, heights count only for `covered`."""
    score, ids = score or SiteScore(), [set[int]() for _ in paths]
    for step in steps:
        if step.time_unix_s >= _GRACE_S:
            found = np.reshape([source.position_m for source in step.sources], (-1, 1, 3))
            ways = found - np.array([path(step.time_unix_s) for path in paths])
            apart, whole = np.linalg.norm(ways[..., : 3 - on_plan], axis=2), np.linalg.norm(ways, axis=2)
            score.required += len(paths)
            score.covered += [row.min() <= source.error_m for row, source in zip(whole, step.sources, strict=True)]
            for report, talker in zip(*linear_sum_assignment(np.where(apart <= HIT_M, apart, 1e3)), strict=True):
                if apart[report, talker] <= HIT_M:
                    score.misses_m.append(apart[report, talker])
                    ids[talker].add(step.sources[report].id)
    score.ids += ids
    return score
