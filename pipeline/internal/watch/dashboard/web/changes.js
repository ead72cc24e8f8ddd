// The pairs whose correlations changed in an episode.

/** @import { Model } from "./model.js" */
/** @import { Change } from "./types.js" */
import { byId, element, setChildren, setPressed, setText } from "./dom.js";
import { formatCorrelation, formatLater, isUntimed } from "./format.js";
import { fontOf, pairLabelsOf, textWidth } from "./labels.js";
import { changedPairs } from "./matrix.js";

const minChange = 0.2; // the default of alerts.change.min
const shownChanges = 6;
const buttonSpacing = 28; // the padding and the gap that style.css gives a pair's button

/** Lists the pairs that the alert names, or else those that differ between the windows. */
export class ChangePanel {
  /** @type {{of: unknown[], changes: Change[]}} */
  #compared = { of: [], changes: [] };

  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    byId("changes").addEventListener("click", ({ target }) => {
      const { a, b } = (target instanceof Element && target.closest("button")?.dataset) || {};
      if (a === undefined || b === undefined) return;
      model.choosePair([a, b]);
      byId("pair-card").scrollIntoView({ block: "nearest" });
    });
  }

  draw() {
    const { incident: e, before, frame, pair } = this.model;
    if (!e) return;
    byId("changes-part").hidden = Boolean(e.whole_stream);
    const comparable = before !== null && frame !== null && frame.end >= Date.parse(e.time);
    if (this.#compared.of[0] !== before || this.#compared.of[1] !== frame) {
      this.#compared = { of: [before, frame], changes: comparable ? changedPairs(before, frame, minChange) : [] };
    }
    const named = e.steps.findLast((step) => step.pairs)?.pairs;
    const changes = named ?? this.#compared.changes;
    const [list, shown] = [byId("changes"), changes.slice(0, shownChanges)];
    const font = fontOf(list);
    const width = list.clientWidth - Math.ceil(textWidth("−0.00 → −0.00", font.replace(/^\d+/, "bold"))) - buttonSpacing;
    const labels = pairLabelsOf(shown.map(({ a, b }) => [a, b]), frame?.variables ?? [], width, font);
    setChildren(list, shown.map(({ a, b, before, after }, i) => {
      const values = `${formatCorrelation(before, 2)} → ${formatCorrelation(after, 2)}`;
      const button = Object.assign(element("button", "", labels[i], element("b", "", values)), { ariaLabel: `${a} × ${b}: ${values}` });
      Object.assign(button.dataset, { a, b });
      setPressed(button, Boolean(pair?.includes(a) && pair.includes(b)));
      return element("li", "", button);
    }));
    // A thinned report may lack the very last window before the alert.
    const span = before && `the window that ended at ${formatLater(before.end, Date.parse(e.time), isUntimed(before))}, before the alert, to the one shown below`;
    let note = `From ${span}.`;
    if (named) note = "From what was normal to what the alert found.";
    else if (!comparable) note = "No windows from both before and after the alert are at hand to compare.";
    else if (changes.length === 0) note = `None moved by ${minChange} from ${span}.`;
    setText(byId("changes-note"), changes.length > shownChanges ? `${note} The largest ${shownChanges} of ${changes.length}.` : note);
  }
}
