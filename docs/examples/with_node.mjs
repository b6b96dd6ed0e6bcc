// Print directions in Node.js:  npm install && node with_node.mjs [ENDPOINT]

import { Subscriber } from "zeromq";

const socket = new Subscriber();
socket.subscribe("doa ");
socket.connect(process.argv[2] ?? "tcp://127.0.0.1:5516");

for await (const [frame] of socket) {
  const result = JSON.parse(frame.subarray(frame.indexOf(" ") + 1).toString());
  for (const source of result.sources) {
    console.log(`source ${source.id} at azimuth ${source.azimuth_deg.toFixed(1)}`);
  }
}
