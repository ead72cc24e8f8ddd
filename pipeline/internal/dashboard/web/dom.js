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
 * Leaves unchanged text alone, so that a selection survives and a screen reader
 * does not repeat it.
 * @param {Element} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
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

/** @param {string} name a custom property of the theme */
export const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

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

/**
 * A list of buttons that is one tab stop, with arrow keys inside it. Rows keep
 * their elements from one update to the next, and so their focus.
 * @template T
 */
export class ButtonList {
  /** @type {Map<string, {button: HTMLElement, item: T}>} */
  #rows = new Map();

  /**
   * @param {HTMLElement} list
   * @param {(item: T) => string} keyOf
   * @param {(item: T) => void} choose
   */
  constructor(list, keyOf, choose) {
    this.list = list;
    this.keyOf = keyOf;
    this.choose = choose;
    list.addEventListener("keydown", (event) => {
      const row = document.activeElement?.parentElement;
      const next = {
        ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling,
        Home: list.firstElementChild, End: list.lastElementChild,
      }[event.key];
      if (!next) return;
      event.preventDefault();
      next.querySelector("button")?.focus();
    });
  }

  /**
   * @param {T[]} items
   * @param {string} chosenKey
   * @param {(item: T) => Element[]} render
   */
  update(items, chosenKey, render) {
    const focused = document.activeElement;
    const old = this.#rows;
    this.#rows = new Map(items.map((item) => {
      const key = this.keyOf(item);
      return [key, { item, button: old.get(key)?.button ?? this.#newButton(key) }];
    }));
    for (const [key, { button }] of old) {
      if (!this.#rows.has(key)) button.parentElement?.remove();
    }
    const tabStop = this.#rows.has(chosenKey) ? chosenKey : this.#rows.keys().next().value;
    [...this.#rows].forEach(([key, { button, item }], i) => {
      setChildren(button, render(item));
      setPressed(button, key === chosenKey);
      button.tabIndex = key === tabStop ? 0 : -1;
      const row = /** @type {HTMLElement} */ (button.parentElement);
      if (this.list.children[i] !== row) this.list.insertBefore(row, this.list.children[i] ?? null);
    });
    if (focused instanceof HTMLElement && this.list.contains(focused)) focused.focus({ preventScroll: true });
  }

  /** @param {string} key */
  #newButton(key) {
    const button = element("button", "");
    button.addEventListener("click", () => {
      const row = this.#rows.get(key);
      if (row) this.choose(row.item);
    });
    element("li", "", button);
    return button;
  }
}
