// The page's one tooltip.

import { byId, element, setChildren } from "./dom.js";

/**
 * Shows the tooltip beside a point of the viewport, and within the viewport.
 * @param {number} x
 * @param {number} y
 * @param {string} title
 * @param {[string, string][]} rows labels and values
 */
export function showTooltip(x, y, title, rows) {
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
  byId("tooltip").hidden = true;
}
