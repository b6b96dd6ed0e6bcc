"""From cells to tracks. Every decision rests on one score, `likelihood`, and is taken anew as the audio goes on."""

import math
from collections.abc import Iterator

import numpy as np

from rtloc.dsp.cells import Cells
from rtloc.methods import Method
from rtloc.plan import Plan
from rtloc.tracking.background import Background
from rtloc.tracking.echoes import ECHO_RATIO, MEMORY_S, USUAL_COHERENCE, find_echoes
from rtloc.tracking.following import follow
from rtloc.tracking.initiation import initiate
from rtloc.tracking.interference import find_interference
from rtloc.tracking.levels import update_levels
from rtloc.tracking.likelihood import LENIENT, Explanation
from rtloc.tracking.moves import end_trails
from rtloc.tracking.observations import HISTORY_S
from rtloc.tracking.reporting import Reporter
from rtloc.tracking.scene import Hypothesis, Scene
from rtloc.tracking.search import Search
from rtloc.tracking.splitting import split
from rtloc.tracking.summary import Summary
from rtloc.tracking.tones import hold_tones
from rtloc.tracking.track import Estimate, Track
from rtloc.tracking.uncertainty import weigh_aliases


class Tracker:
    def __init__(self, plan: Plan, method: Method) -> None:
        self._plan, self._scene = plan, Scene(plan)
        self._search = Search(self._scene, method)
        self._reporter, self._summary = Reporter(self._scene), Summary(plan)
        self._background = Background(self._scene) if plan.settings.learn_background else None
        self._searches, self._searched_s = 0, 0.0
        self._revision: Iterator[Hypothesis | None] | None = None  # while one is under way

    def step(self, cells: Cells, now_s: float, effort: float) -> None:
        scene, search = self._scene, self._search
        cells = self._observe(cells, now_s)
        search.listen(cells, self._predict_and_update())
        if not self._revision and search.is_due(effort):
            self._revision = self._revise(effort)
        if hypothesis := next(self._revision) if self._revision else None:
            self._revision = None
        hold_tones(scene, hypothesis)
        self._reporter.note_sounds()
        end_trails(scene)
        self._reporter.confirm()

    def _revise(self, effort: float) -> Iterator[Hypothesis | None]:
        """Search, and take every decision anew. It gives the hypothesis; before that, None if it takes two steps."""
        scene = self._scene
        peaks, candidates = self._search.run(effort)
        hypothesis, changed = yield from initiate(scene, candidates)
        if not changed and split(scene, peaks, hypothesis.scores, self._searches):
            hypothesis, changed = scene.weigh(scene.paths()), True
        hypothesis = self._delete(hypothesis)
        self._classify(hypothesis, changed)
        weigh_aliases(scene, candidates)
        yield hypothesis

    def _observe(self, cells: Cells, now_s: float) -> Cells:
        """Move the history on, and return the cells that it has kept.

        The gain that leaves it goes into each track's past, which a tone keeps from fading.
        """
        scene, seen, fade = self._scene, self._scene.seen, math.exp(-self._plan.step_s / MEMORY_S)
        scene.now_s, scene.likelihood.work, cells = now_s, 0, seen.add(cells)
        for track in scene.tracks:
            past = track.past * fade if track.tones is None else track.past
            track.past = min(past + max(track.shift(seen.segments_per_step, seen.step), 0), 3 * scene.confirm_gain)
        if self._background:
            self._background.listen()
        return cells

    def _predict_and_update(self) -> list[Explanation]:
        scene = self._scene
        if not scene.tracks:
            return []
        update_levels(scene, explained := follow(scene, scene.seen.segments - scene.seen.segments_per_step))
        if scene.overlap and any(map(self._seems_to_resume, scene.tracks)):
            scene.adopt(scene.weigh(scene.paths()))
        return explained

    def _seems_to_resume(self, track: Track) -> bool:
        """Where sources are taken to overlap, a silent one gains a little from every cell of a steady one."""
        scene = self._scene
        return track.lenient_support <= scene.heard_gain < scene.support_of(track.gains[LENIENT])

    def _delete(self, hypothesis: Hypothesis) -> Hypothesis:
        """One at a time, since two tracks on one source leave each other no gain."""
        scene = self._scene
        scene.adopt(hypothesis)
        while weak := [track for track in scene.tracks if track.evidence < scene.initiate_gain / 2]:
            scene.end(min(weak, key=lambda track: track.evidence))
            scene.adopt(hypothesis := scene.weigh(scene.paths()))
        return hypothesis

    def _classify(self, hypothesis: Hypothesis, changed: bool) -> None:
        """Mark the tracks that are no sources: echoes, interference and, where that is asked for, steady sounds."""
        scene, elapsed_s = self._scene, min(self._scene.now_s - self._searched_s, HISTORY_S)
        self._searches, self._searched_s = self._searches + 1, scene.now_s
        if scene.tracks:
            find_echoes(scene, hypothesis, None if changed else self._searches, elapsed_s)
            find_interference(scene, hypothesis, self._searches)
            if self._background:
                self._background.mark()
        own = [track for track in scene.tracks if track.coherence < ECHO_RATIO - 2 * USUAL_COHERENCE]
        scene.overlap = any(map(scene.is_steady, own))
        if changed or any(not track.acoustic and scene.now_s - track.born_s < HISTORY_S for track in scene.tracks):
            self._search.hurry()

    def estimates(self) -> list[Estimate]:
        return self._reporter.estimates()

    def tentative(self) -> list[Estimate]:
        return self._reporter.tentative()

    def tracks(self) -> list[Track]:
        """All of them, reported or not. They are only to be read."""
        return self._scene.tracks

    def gather(self, cells: Cells, now_s: float, effort: float) -> None:
        """In place of `step`, for a recording that is to have one result."""
        self.step(cells, now_s, effort)
        self._summary.add(self.estimates())

    def summarise(self) -> list[Estimate]:
        """No move can show any more, so the tracks that were waiting for one count too."""
        reported = {track.id for track in self._reporter.confirmed}
        if self._revision and any(self._revision):
            self._reporter.note_sounds()
        self._reporter.confirm(wait=False)
        self._summary.add([estimate for estimate in self.estimates() if estimate.id not in reported], steps=0)
        return self._summary.estimates()

    def use(self, working: np.ndarray) -> None:
        self._scene.use(working)

    def restart(self) -> None:
        """After a long gap: the tracks end, and keep their ids for when they sound again."""
        self._scene.seen.clear()
        self._revision = None
        while self._scene.tracks:
            self._scene.end(self._scene.tracks[-1])
        self._search.hurry()
