// The diverging colour scales and their legend. Their colours are in style.css.

import { byId, element, themeColour } from "./dom.js";

const paletteSteps = 100; // on each side of zero

export class Palette {
  /** @param {"correlation" | "change"} name */
  constructor(name) {
    this.name = name;
    this.stops = themeColour(`--${name}-scale`).split(/\s+/);
    const channels = this.stops.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
    this.table = Array.from({ length: 2 * paletteSteps + 1 }, (_, step) => {
      const position = (step / (2 * paletteSteps)) * (channels.length - 1);
      const k = Math.min(Math.floor(position), channels.length - 2);
      return channels[k].map((c, i) => Math.round(c + (channels[k + 1][i] - c) * (position - k)));
    });
  }

  /**
   * Returns red, green and blue for a value, which is clipped to [−1, 1].
   * @param {number} value
   */
  rgb(value) {
    return this.table[Math.round((Math.max(-1, Math.min(1, value)) + 1) * paletteSteps)];
  }

  /**
   * Returns black or white, whichever contrasts more with a value's colour by WCAG's formula: at least 4.5 to 1.
   * @param {number} value
   */
  ink(value) {
    const [r, g, b] = this.rgb(value).map((c) => ((c / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b > 0.179 ? "#000000" : "#ffffff";
  }

  drawLegend() {
    const bar = element("span", "scale");
    bar.style.background = `linear-gradient(to right, ${this.stops.join(", ")})`;
    const [low, high] = this.name === "change" ? ["fell by 1", "rose by 1"] : ["−1", "+1"];
    byId("legend").replaceChildren(low, bar, high, element("span", "swatch"), "null");
  }
}
