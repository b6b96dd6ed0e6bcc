"""Follow results and status in an asyncio program:  python with_asyncio.py [ENDPOINT]"""

import asyncio
import json
import sys

import zmq.asyncio


async def follow(endpoint: str) -> None:
    with zmq.asyncio.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("doa ")
        socket.subscribe("status ")
        socket.connect(endpoint)
        while True:
            try:
                frame = await asyncio.wait_for(socket.recv(), timeout=3)
            except TimeoutError:
                print("no daemon: a live one sends its status every second", file=sys.stderr)
                continue
            message = json.loads(frame.split(b" ", 1)[1])
            if message["type"] == "doa":
                for source in message["sources"]:
                    print(f"source {source['id']} at azimuth {source['azimuth_deg']:.1f}", flush=True)
            elif message["state"] != "running":
                print(message["state"], message["reason"], file=sys.stderr)


asyncio.run(follow(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5516"))
