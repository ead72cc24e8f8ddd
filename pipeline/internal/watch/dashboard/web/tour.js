// The chapters of the demo's tour.

/** @import { Model } from "./model.js" */
import { byId, element, setText } from "./dom.js";

export class TourPanel {
  /** @type {HTMLButtonElement[]} */
  #buttons = [];

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
  }

  draw() {
    const { overview, frame, pinned, stream } = this.model;
    const caption = overview?.caption;
    byId("caption").hidden = !caption;
    if (!caption) return;
    if (this.#buttons.length === 0) this.#buttons = caption.chapters.map((title, i) => this.#addChapter(title, i));
    // An earlier window is in the chapter that ended first after it.
    const endsAfter = caption.ends.filter((end) => pinned !== null && frame && end >= frame.end);
    const shown = endsAfter.length > 0 ? caption.ends.indexOf(Math.min(...endsAfter)) : caption.chapter;
    this.#buttons.forEach((button, i) => {
      button.ariaCurrent = i === shown ? "step" : null;
      button.disabled = i !== caption.chapter && !(caption.ends[i] >= (stream?.history[0]?.end ?? Infinity));
    });
    setText(byId("caption-text"), caption.texts[shown]);
  }

  /**
   * @param {string} title
   * @param {number} index
   */
  #addChapter(title, index) {
    const button = /** @type {HTMLButtonElement} */ (element("button", "", title));
    // A chapter that is over is shown by its last window.
    button.addEventListener("click", () => {
      const { overview, stream } = this.model;
      const end = overview?.caption?.ends[index] ?? 0;
      const number = index === overview?.caption?.chapter ? null : stream?.history.findLast((w) => w.end <= end)?.number ?? null;
      this.model.choose({ episode: "", ...this.model.windowChoice(number) });
    });
    byId("chapters").append(element("li", "", button));
    return button;
  }
}
