"""Print directions with nothing but pyzmq:  python plain_pyzmq.py [ENDPOINT]"""

import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.subscribe("doa ")
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5516")

while True:
    topic, payload = socket.recv().split(b" ", 1)
    for source in json.loads(payload)["sources"]:
        print(f"source {source['id']} at azimuth {source['azimuth_deg']:.1f}", flush=True)
