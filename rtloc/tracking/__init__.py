"""From cells and the maps' peaks to sources with ids. docs/method.md explains the model."""

from rtloc.tracking.peak_labeller import PeakLabeller
from rtloc.tracking.tracker import Tracker

TRACKERS: dict[str, type[Tracker | PeakLabeller]] = {"likelihood": Tracker, "peaks": PeakLabeller}
