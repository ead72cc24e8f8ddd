// The card with the volatilities of a result that has a covariance.

/** @import { Model } from "./model.js" */
import { downloadVolatilities } from "./csv.js";
import { byId, element, setChildren, setText } from "./dom.js";
import { formatCount, formatValue, reasonName } from "./format.js";
import { fontOf, labelOf, shortLabels } from "./labels.js";
import { volatilitiesOf } from "./notes.js";

const shownVolatilities = 100; // of the measured ones, and of the assumed

export class VolatilityPanel {
  /** @type {unknown[]} what the list was last drawn from */
  #drawn = [];

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    byId("save-volatilities").addEventListener("click", () => downloadVolatilities(model));
  }

  draw() {
    const [{ frame }, list] = [this.model, byId("volatilities")];
    if (!frame?.volatilities || (frame === this.#drawn[0] && list.offsetWidth === this.#drawn[1])) return;
    this.#drawn = [frame, list.offsetWidth];
    const all = volatilitiesOf(frame);
    const [measured, assumed] = [all.filter((v) => !v.assumed), all.filter((v) => v.assumed)];
    const shown = [measured, assumed].flatMap((kind) => kind.slice(0, shownVolatilities));
    const highest = Math.max(...shown.map(({ value }) => value ?? 0));
    const labels = shortLabels(frame.variables, Math.floor(0.55 * list.offsetWidth), fontOf(list));
    setChildren(list, shown.map(({ name, value, assumed }) => {
      const bar = element("span", "bar");
      bar.style.width = `${(100 * (value ?? 0)) / (highest || 1)}%`;
      const remark = assumed === "sparse" ? "partly assumed: few rows" : `assumed: ${reasonName(assumed)}`;
      return element("li", assumed ? "assumed" : "", labelOf(name, labels), element("span", "", assumed ? remark : bar), element("b", "", formatValue(value, 3)));
    }));
    setText(byId("volatility-note"), [
      `The square roots of the covariance’s diagonal, ${frame.horizon ? "over the horizon" : "for one row"}.`,
      assumed.length > 0 ? `Assumed, and listed last: ${formatCount(assumed.length)} of ${formatCount(all.length)}.` : "",
      shown.length < all.length ? `The list has the highest ${shown.length}, and the CSV all ${formatCount(all.length)}.` : "",
    ].filter(Boolean).join(" "));
  }
}
