"""Point a camera that stands beside an upright board at whoever is talking:  python point_camera.py [ENDPOINT]"""

import math
import sys

from rtloc import subscribe

SETTLE_S = 0.5  # a cough or a slammed door is over by then, and so is a pause between words
TAKES_TURN, KEEPS_TURN = 0.5, 0.25  # shares of the recent time; the gap between them keeps the camera from dithering
DEAD_BAND_DEG = 4.0  # a camera that follows every nod is tiring to watch


def point(pan_deg: float, tilt_deg: float) -> None:
    """Put your camera's command here. Pan is positive to the right, as on most cameras."""
    print(f"pan {pan_deg:.1f} tilt {tilt_deg:.1f}", flush=True)


talker_id, aim, last_s = None, None, math.inf
shares: dict[int, float] = {}  # of the recent time in which each source sounded
# Moving takes time; with `newest`, the results that came meanwhile are skipped instead of acted on late.
for result in subscribe(*sys.argv[1:], newest=True):
    # `activity` is that of one step, and falls between syllables: average it. No one result may count for much.
    weight = min(max(result.stream_time_s - last_s, 0) / SETTLE_S, 0.4)
    last_s = result.stream_time_s
    # A daemon of an older release gives no activity.
    activities = {source.id: 1.0 if source.activity is None else source.activity for source in result.sources}
    shares = {id: (1 - weight) * shares.get(id, 0) + weight * activity for id, activity in activities.items()}
    talking = [
        source
        for source in result.sources
        if source.age_s >= SETTLE_S and shares[source.id] >= (KEEPS_TURN if source.id == talker_id else TAKES_TURN)
    ]
    # Stay with the current talker through interruptions. When that one stops, take the loudest.
    talker = max(talking, key=lambda source: (source.id == talker_id, source.level_dbfs), default=None)
    if talker is None or activities[talker.id] < 0.5:  # the direction of a silent track is only a guess
        continue
    talker_id = talker.id
    target = (-talker.azimuth_deg, talker.elevation_deg)
    if aim is None or math.dist(aim, target) > max(DEAD_BAND_DEG, talker.error_deg or 0):
        aim = target
        point(*aim)
