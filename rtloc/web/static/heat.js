// The SRP map as a heat map, with the sparse map as white light on top of it.

import { clamp } from "./draw.js";

const PIXELS = 70000; // enough for a smooth picture; the browser scales it up
const STOPS = [[8, 11, 28], [22, 30, 90], [88, 40, 148], [190, 60, 130], [245, 130, 90]];
const RAMP = Array.from({ length: 256 }, (_, index) => {
  const position = (index / 256) * (STOPS.length - 1);
  const [from, to] = STOPS.slice(Math.floor(position));
  return from.map((value, part) => value + (to[part] - value) * (position % 1));
});

// Where `value` lies along an ascending axis, as an index with a fraction; NaN outside it.
function indexOn(axis, value) {
  if (axis.length === 1) return 0;
  if (value < axis[0] || value > axis.at(-1)) return NaN;
  let [low, high] = [0, axis.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (axis[middle] > value) high = middle;
    else low = middle;
  }
  return low + (value - axis[low]) / (axis[high] - axis[low]);
}

export class Heat {
  #canvas;
  #view;
  #axes = "";
  #columns; // for each pixel, its place in the maps
  #rows;
  #strength = 0;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  // Each map is scaled to its own peak, even in a silent room; so it is dimmed unless something is `sounding`.
  draw(view, maps, sounding) {
    const axes = `${maps?.azimuth_deg};${maps?.elevation_deg}`;
    if (view !== this.#view || axes !== this.#axes) this.#layOut(view, maps);
    [this.#view, this.#axes] = [view, axes];
    if (!maps) return;
    this.#strength += 0.4 * ((sounding ? 1 : 0.25) - this.#strength);
    const context = this.#canvas.getContext("2d");
    const image = context.createImageData(this.#canvas.width, this.#canvas.height);
    for (let pixel = 0; pixel < this.#rows.length; pixel++) {
      if (Number.isNaN(this.#rows[pixel] + this.#columns[pixel])) continue;
      const colour = RAMP[Math.round(255 * this.#strength * this.#sample(maps.srp, pixel) ** 1.2)];
      const light = this.#strength ** 2 * this.#sample(maps.sparse, pixel);
      for (let part = 0; part < 3; part++) image.data[4 * pixel + part] = colour[part] + (255 - colour[part]) * light;
      image.data[4 * pixel + 3] = 255;
    }
    context.putImageData(image, 0, 0);
  }

  #layOut({ box, round, anglesAt }, maps) {
    const canvas = this.#canvas;
    const scale = Math.sqrt(PIXELS / (box.width * box.height));
    [canvas.width, canvas.height] = [Math.ceil(box.width * scale), Math.ceil(box.height * scale)]; // also clears it
    Object.assign(canvas.style, { left: `${box.x}px`, top: `${box.y}px`, width: `${box.width}px`, height: `${box.height}px` });
    canvas.classList.toggle("round", Boolean(round));
    if (!maps) return;
    this.#columns = new Float32Array(canvas.width * canvas.height);
    this.#rows = new Float32Array(canvas.width * canvas.height);
    for (let pixel = 0; pixel < this.#rows.length; pixel++) {
      const x = box.x + (((pixel % canvas.width) + 0.5) / canvas.width) * box.width;
      const y = box.y + ((Math.floor(pixel / canvas.width) + 0.5) / canvas.height) * box.height;
      const [azimuth, elevation] = anglesAt(x, y);
      this.#columns[pixel] = indexOn(maps.azimuth_deg, azimuth);
      this.#rows[pixel] = indexOn(maps.elevation_deg, elevation);
    }
  }

  #sample(map, pixel) {
    const row = this.#rows[pixel];
    const column = this.#columns[pixel];
    const below = map[Math.floor(row)];
    const above = map[Math.ceil(row)];
    const before = Math.floor(column);
    const after = Math.ceil(column);
    const low = below[before] + (below[after] - below[before]) * (column - before);
    const high = above[before] + (above[after] - above[before]) * (column - before);
    return clamp(low + (high - low) * (row - Math.floor(row)), 0, 1);
  }
}
