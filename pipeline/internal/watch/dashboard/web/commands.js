// What operators have done: the list of their commands, and a stream's maintenance.

/** @import { Model } from "./model.js" */
/** @import { Command, Span } from "./types.js" */
import { addressOf } from "./address.js";
import { byId, element, setChildren, setText } from "./dom.js";
import { countOf, describeSpan, formatCount, formatLater, formatMoment, isUntimed } from "./format.js";

const shownPlans = 3;

export class CommandPanel {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
  }

  draw() {
    const { commands: { total, items }, streamId, stream, frame, source } = this.model;
    const untimed = isUntimed(frame);
    byId("commands-part").hidden = total === 0;
    setChildren(byId("commands"), items.map((c) => commandItem(c, c.stream !== streamId || c.streams > 1, untimed)));
    setText(byId("commands-note"), total > items.length ? `${formatCount(items.length)} of ${formatCount(total)} shown.` : "");

    const [current, planned] = [stream?.maintenance, stream?.planned_spans ?? []];
    /** @type {(title: string, span: Span, begun: boolean) => Element} */
    const line = (title, span, begun) => element("li", "", element("b", "", title), ` ${describeSpan(span, begun, untimed)}`);
    const lines = planned.slice(0, shownPlans).map((span) => line("Maintenance is planned", span, false));
    if (current) lines.unshift(line(source.title ? "The input ended in maintenance" : "In maintenance", current, true));
    if (planned.length > shownPlans) lines.push(element("li", "", `${formatCount(planned.length - shownPlans)} more planned.`));
    byId("maintenance").hidden = lines.length === 0;
    setChildren(byId("maintenance"), lines);
  }
}

/**
 * @param {Command} c
 * @param {boolean} named whether to say which streams it is about
 * @param {boolean} untimed
 */
function commandItem(c, named, untimed) {
  const ends = c.action === "maintenance" && !c.refused && (c.until ?? -Infinity) <= (c.time ?? 0);
  const several = c.streams > 1;
  const whom = several ? countOf(c.streams, "stream") : c.key || "(no key)";
  const name = element(several || c.refused ? "span" : "a", "clipped", whom);
  if (name instanceof HTMLAnchorElement) name.href = addressOf({ stream: c.stream });
  // The streams of one command each have their own event times, so several show only when it was sent.
  let when = c.time === undefined || (several && c.sent) ? "" : formatMoment(c.time, untimed);
  if (when && c.time !== undefined && c.until !== undefined && c.until > c.time) when += `, until ${formatLater(c.until, c.time, untimed)}`;
  return element("li", "",
    element("span", "row", element("b", "", ends ? "end of maintenance" : c.action), ...(named ? [name] : []),
      ...(c.refused ? [element("span", "badge warning", "refused")] : [])),
    element("span", "summary", c.reason),
    element("span", "note", several && !c.refused ? "" : c.summary),
    element("span", "note", when),
    element("span", "note", c.sent ? `sent ${formatMoment(c.sent, false)}` : ""));
}
