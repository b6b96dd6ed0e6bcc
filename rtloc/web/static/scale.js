// The level map's scale in dB.

import { signed } from "./draw.js";

const FALL_DB_PER_S = 1;
const HEADROOM_DB = 3;

export class Scale {
  #held = -Infinity;
  #heldAt = 0;
  #key = "";
  #offset = 0;
  top = 0; // in dBFS
  range = 15;
  unit = "dBFS";

  // Unless it is set, the top is just over the band's whole level at the microphones, at its recent highest. Diffuse
  // sound leaves little in any one direction, so a quiet room stays dark.
  follow(band, { top, range, spl }, now) {
    const key = String(band.edges);
    if (key !== this.#key) [this.#key, this.#held] = [key, -Infinity];
    this.#held = Math.max(band.level, this.#held - FALL_DB_PER_S * (now - this.#heldAt));
    [this.#heldAt, this.range, this.#offset, this.unit] = [now, range, spl ?? 0, spl === null ? "dBFS" : "dB SPL"];
    this.top = top === null ? HEADROOM_DB * Math.ceil(this.#held / HEADROOM_DB) : top - this.#offset;
  }

  // From 0 at the bottom of the scale to 1 at its top.
  shareOf(level) {
    return 1 + (level - this.top) / this.range;
  }

  shown(level) {
    return level + this.#offset;
  }

  text(level) {
    return signed(this.shown(level));
  }
}
