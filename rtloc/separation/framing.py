"""The separator's frames, and where they lie in the output."""

from dataclasses import dataclass
from functools import cached_property

from rtloc.dsp.bands import Bands, frame_length
from rtloc.plan import Plan
from rtloc.settings import AudioSettings

FRAME_S = 0.032  # resolves a voice's harmonics; twice as long separates no better
FRAMES_PER_UPDATE = 6  # of the beams' directions and weights: one step of the localizer, by default
PRE_ROLL_S = 1.3  # the most by which a new track's audio starts in the past
_LOWEST_BIN = 2  # below lie DC, rumble and the mains
_WORK_S = 0.025  # allowed for a long step of the localizer, the separator's own and the delivery


@dataclass(frozen=True)
class Framing:
    """Frames overlap by half. Frame f is centred f hops after the start, and completes the output up to there."""

    bands: Bands
    output_rate_hz: int
    frames_per_message: int

    @classmethod
    def of(cls, plan: Plan, settings: AudioSettings) -> "Framing":
        rate_hz = plan.bands.sample_rate_hz
        frame = frame_length(rate_hz, FRAME_S)
        bins = frame * min(rate_hz, settings.sample_rate_hz) // (2 * rate_hz) - _LOWEST_BIN
        bands = Bands(rate_hz, frame, _LOWEST_BIN, bins, 1, plan.bands.speed_of_sound_m_s)
        # A sample waits for the rest of its message, and for one more hop.
        most = (settings.latency_s - _WORK_S) / bands.hop_s - 1
        fitting = [frames for frames in range(2, FRAMES_PER_UPDATE + 1) if FRAMES_PER_UPDATE % frames == 0]
        return cls(bands, settings.sample_rate_hz, max((frames for frames in fitting if frames <= most), default=1))

    @cached_property
    def hop(self) -> int:
        return self.bands.frame // 2

    @cached_property
    def pre_roll(self) -> int:
        return int(PRE_ROLL_S / self.bands.hop_s)

    def output_before(self, frame: int) -> int:
        """How many output samples lie before the frame begins."""
        return -(-max(frame - 1, 0) * self.hop * self.output_rate_hz // self.bands.sample_rate_hz)
