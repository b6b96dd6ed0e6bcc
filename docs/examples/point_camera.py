"""Point a camera that stands beside an upright board at whoever is talking:  python point_camera.py [ENDPOINT]"""

import math
import sys

from rtloc import subscribe

SETTLE_S = 0.5  # a cough or a slammed door is over by then
DEAD_BAND_DEG = 4.0  # a camera that follows every nod is tiring to watch


def point(pan_deg: float, tilt_deg: float) -> None:
    """Put your camera's command here. Pan is positive to the right, as on most cameras."""
    print(f"pan {pan_deg:.1f} tilt {tilt_deg:.1f}", flush=True)


talker_id, aim = None, None
# Moving takes time; with `newest`, the results that came meanwhile are skipped instead of acted on late.
for result in subscribe(*sys.argv[1:], newest=True):
    settled = [source for source in result.sources if source.age_s >= SETTLE_S]
    if not settled:
        continue
    # Stay with the current talker through interruptions. When that one stops, take the loudest.
    talker = max(settled, key=lambda source: (source.id == talker_id, source.level_dbfs))
    talker_id = talker.id
    target = (-talker.azimuth_deg, talker.elevation_deg)
    if aim is None or math.dist(aim, target) > DEAD_BAND_DEG:
        aim = target
        point(*aim)
