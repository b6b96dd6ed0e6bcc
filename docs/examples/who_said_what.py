"""Print who said what, from where:  python who_said_what.py [ENDPOINT [GRAMMAR.jsgf]]

It needs `pip install pocketsphinx`, and a daemon that runs with --audio. With no grammar it takes any English.
"""

import base64
import json
import math
import sys

import numpy as np
import zmq
from pocketsphinx import Decoder

LONGEST_S = 20  # somebody who never pauses is cut there

decoder = Decoder(loglevel="FATAL", **({"jsgf": sys.argv[2]} if len(sys.argv) > 2 else {}))


def recognise(pieces):
    samples = np.frombuffer(b"".join(base64.b64decode(piece["samples"]) for piece in pieces), "<f4")
    decoder.start_utt()
    decoder.process_raw((samples * 32767).astype("<i2").tobytes(), full_utt=True)
    decoder.end_utt()
    if (words := decoder.hyp()) and words.hypstr:
        x, y, _ = sum(np.multiply(piece["direction"], piece["activity"] + 0.01) for piece in pieces)
        who = f"id {pieces[0]['id']} at azimuth {math.degrees(math.atan2(y, x)):.0f}"
        print(f"{pieces[0]['start_s']:.1f} s, {who}: {words.hypstr}", flush=True)


socket = zmq.Context().socket(zmq.SUB)
socket.subscribe("audio ")
socket.subscribe("status ")
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5516")

utterances = {}  # the pieces of each id, until its track ends
while True:
    message = json.loads(socket.recv().split(b" ", 1)[1])
    if message["type"] == "audio":
        if message["sample_rate_hz"] != 16000:
            sys.exit("the recogniser needs audio at 16000 Hz")
        for piece in message["sources"]:
            utterances.setdefault(piece["id"], []).append(piece)
        tracked = {piece["id"] for piece in message["sources"]}
        for number, pieces in list(utterances.items()):
            if number not in tracked or message["end_s"] - pieces[0]["start_s"] > LONGEST_S:
                recognise(utterances.pop(number))
    elif not message.get("audio"):
        sys.exit("start the daemon with --audio")
    elif message["state"] == "stopping":
        for pieces in utterances.values():
            recognise(pieces)
        break
