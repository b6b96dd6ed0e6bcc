"""Positions from logs."""

import math
from collections.abc import Iterable, Iterator

from rtloc.fusion.board_tracks import STALE_S, STEPS_PER_S
from rtloc.fusion.condition import MISALIGNED, Warnings, board_status
from rtloc.fusion.fuser import Fuser
from rtloc.messages import BoardStatus, Positions, Result


class LoggedSite:
    def __init__(self, fuser: Fuser, results: Iterable[tuple[int, float, Result]], offsets_s: list[float]) -> None:
        """`results` and `offsets_s` are as `Logs` gives them."""
        self._fuser, self._results, self._offsets_s, self._warnings = fuser, results, offsets_s, Warnings()
        self._seen: set[int] = set()

    def __iter__(self) -> Iterator[Positions]:
        """Every step in which a board reports."""
        step = None
        for board, time_s, result in self._results:
            due = math.ceil(time_s * STEPS_PER_S - 1e-4)
            if step is not None:
                for each in range(step, min(due, step + math.ceil(STALE_S * STEPS_PER_S) + 1)):
                    if positions := self._step(each):
                        yield positions
            step = due
            self._fuser.history.add(board, time_s, result)
        if step is not None and (positions := self._step(step)):
            yield positions

    def boards(self) -> list[BoardStatus]:
        site, misaligned, boards = self._fuser.site, self._fuser.misalignment.boards(), []
        for number, there in enumerate(self._fuser.history.reporting):
            problem, offset_s = "" if there else "it has no log of this time", self._offsets_s[number]
            boards.append(
                board_status(site, number, "ok" if there else "missing", problem, offset_s, number in misaligned)
            )
        return boards

    def _step(self, step: int) -> Positions | None:
        positions, boards = self._fuser.step(step), self._fuser.site.boards
        reporting = {number for number, there in enumerate(self._fuser.history.reporting) if there}
        for number in self._seen - reporting:
            self._warnings.say(
                boards[number].array_id, "state", f"its log breaks off at {step / STEPS_PER_S - STALE_S:.1f} s"
            )
        self._seen = reporting
        for number in self._fuser.misalignment.boards():
            self._warnings.say(boards[number].array_id, "rays", MISALIGNED)
        return positions
