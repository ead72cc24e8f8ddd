// Helpers for the document. Data reaches the page as text nodes and attribute
// values only, never as markup.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

/**
 * Like element, for a text that may have long names. Those then wrap at their punctuation, and not within a word.
 * @param {string} tag
 * @param {string} className
 * @param {string} text
 */
export function wrappingElement(tag, className, text) {
  const pieces = text.split(/(?<=\S{6}[_,.:/](?=\p{L}))|(?=\{)/u);
  return element(tag, className, ...pieces.flatMap((piece, i) => (i > 0 ? [element("wbr", ""), piece] : [piece])));
}

/**
 * Leaves unchanged text alone, so that a selection survives and a screen reader
 * does not repeat it.
 * @param {Element} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Like setText, for a field, whose caret would otherwise move.
 * @param {string} id
 * @param {string} value
 */
export function setValue(id, value) {
  if (inputById(id).value !== value) inputById(id).value = value;
}

/**
 * Like setText, for elements.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function setChildren(parent, children) {
  const old = parent.children;
  if (old.length !== children.length || children.some((child, i) => !child.isEqualNode(old[i]))) {
    parent.replaceChildren(...children);
  }
}

/**
 * @param {Element} button
 * @param {boolean} pressed
 */
export const setPressed = (button, pressed) => button.setAttribute("aria-pressed", String(pressed));

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
export function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

/**
 * Returns a term and its value, for a description list.
 * @param {string} label
 * @param {string} value
 * @param {string} [detail]
 */
export const figureOf = (label, value, detail = "") =>
  element("div", "", element("dt", "", label), element("dd", "", value, element("small", "", detail)));

/**
 * Fills a chart's legend.
 * @param {string} id
 * @param {[string, string][]} entries classes and labels; those without a label are left out
 */
export function setKey(id, entries) {
  setChildren(byId(id), entries.filter(([, label]) => label).map(([name, label]) => element("span", name, label)));
}

/** @type {(value: string, detail: string) => Element[]} the number shown above a chart */
export const headlineOf = (value, detail) => [element("b", "", value), element("span", "note", detail)];

/** @param {string} name a custom property of the theme */
export const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

/** @typedef {{href: string, className: string, title?: string, children: Element[]}} Link */

const freezeFor = 1500;

/**
 * A list of links that is one tab stop, with arrow keys inside it. Links keep their
 * elements from one update to the next, and so their focus. They are not updated just after
 * the pointer has moved over them, so that they can be clicked.
 */
export class LinkList {
  /** @type {Map<string, HTMLElement>} by address */
  #links = new Map();
  #frozenUntil = 0;
  #timer = 0;

  /** @param {HTMLElement} list */
  constructor(list) {
    this.list = list;
    list.addEventListener("pointermove", () => (this.#frozenUntil = performance.now() + freezeFor));
    for (const type of ["pointerleave", "click"]) list.addEventListener(type, () => (this.#frozenUntil = 0));
    list.addEventListener("keydown", (event) => {
      const row = document.activeElement?.parentElement;
      const [previous, next] = [row?.previousElementSibling, row?.nextElementSibling];
      const target = {
        ArrowDown: next, ArrowRight: next, ArrowUp: previous, ArrowLeft: previous, Home: list.firstElementChild, End: list.lastElementChild,
      }[event.key];
      if (!target) return;
      event.preventDefault();
      target.querySelector("a")?.focus();
    });
  }

  /**
   * @param {Link[]} links
   * @param {string} [current] the address of the one that is open
   */
  update(links, current = "") {
    clearTimeout(this.#timer);
    if (performance.now() < this.#frozenUntil) {
      this.#timer = setTimeout(() => this.update(links, current), 200);
      return;
    }
    const [focused, old] = [document.activeElement, this.#links];
    this.#links = new Map(links.map(({ href }) => [href, old.get(href) ?? newLink(href)]));
    for (const [href, node] of old) {
      if (!this.#links.has(href)) node.parentElement?.remove();
    }
    const tabStop = this.#links.has(current) ? current : links[0]?.href;
    let place = this.list.firstElementChild;
    for (const { href, className, title = "", children } of links) {
      const node = /** @type {HTMLElement} */ (this.#links.get(href));
      Object.assign(node, { className, title, tabIndex: href === tabStop ? 0 : -1, ariaCurrent: href === current ? "true" : null });
      setChildren(node, children);
      if (place === node.parentElement) place = place?.nextElementSibling ?? null;
      else this.list.insertBefore(/** @type {HTMLElement} */ (node.parentElement), place);
    }
    if (focused instanceof HTMLElement && this.list.contains(focused)) focused.focus({ preventScroll: true });
  }
}

/** @param {string} href */
function newLink(href) {
  const link = Object.assign(element("a", ""), { href });
  element("li", "", link);
  return link;
}
