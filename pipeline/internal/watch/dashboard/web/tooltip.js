// The page's one tooltip. It goes when the page scrolls or something else is pressed, since a
// finger never leaves an element as a mouse does.

import { byId, element, setChildren } from "./dom.js";

/** @type {?{node: Element, top: number}} what the tooltip is about, and where that was */
let tooltipOwner = null;

/**
 * Shows the tooltip beside a point of the viewport, and within the viewport.
 * @param {Element} owner
 * @param {number} x
 * @param {number} y
 * @param {string} title
 * @param {[string, string][]} rows labels and values
 */
export function showTooltip(owner, x, y, title, rows) {
  // An update of its text must not make the tooltip outlast a scroll that has yet to be reported.
  if (!hasTooltip(owner)) tooltipOwner = { node: owner, top: owner.getBoundingClientRect().top };
  const tip = byId("tooltip");
  const lines = rows.map(([label, value]) => element("div", "", element("span", "", label), element("b", "", value)));
  setChildren(tip, [element("strong", "", title), ...lines]);
  tip.hidden = false;
  const gap = 14;
  /** @type {(at: number, size: number, room: number) => string} */
  const place = (at, size, room) => `${Math.max(4, at + gap + size < room ? at + gap : at - gap - size)}px`;
  tip.style.left = place(x, tip.offsetWidth, document.documentElement.clientWidth);
  tip.style.top = place(y, tip.offsetHeight, innerHeight);
}

export function hideTooltip() {
  tooltipOwner = null;
  byId("tooltip").hidden = true;
}

/** @param {Element} node */
export const hasTooltip = (node) => tooltipOwner?.node === node;

/**
 * Shows the whole name of a shortened label, which has it as data-name.
 * @param {MouseEvent} event
 */
function showWholeName({ target, clientX, clientY }) {
  if (target instanceof HTMLElement && target.dataset.name) showTooltip(target, clientX, clientY, target.dataset.name, []);
  else if (tooltipOwner?.node.hasAttribute("data-name")) hideTooltip();
}

for (const type of /** @type {const} */ (["pointerover", "click"])) addEventListener(type, showWholeName);
addEventListener("pointerdown", ({ target }) => {
  if (target !== tooltipOwner?.node) hideTooltip();
});
// A scroll is reported a frame late, by when a new tooltip may be in its right place.
addEventListener("scroll", () => {
  if (tooltipOwner && tooltipOwner.node.getBoundingClientRect().top !== tooltipOwner.top) hideTooltip();
}, { capture: true });
