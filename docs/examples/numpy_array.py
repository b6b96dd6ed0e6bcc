"""Localize the samples in a NumPy array, with no daemon:  python numpy_array.py RECORDING.wav"""

import sys

import soundfile

from rtloc import Localizer, Settings

samples, rate_hz = soundfile.read(sys.argv[1], dtype="float32")  # shaped (frames, 16)

localizer = Localizer(Settings(array="uma16", mount="upright"), sample_rate_hz=rate_hz)
for result in localizer.process(samples):  # or call it with one block after another, of any lengths
    for source in result.sources:
        print(f"{result.stream_time_s:.2f} s: source {source.id} at azimuth {source.azimuth_deg:.1f}")
