// Small helpers for the document. Text goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);

/** A new element, with these properties and children. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The value of a group of radio buttons. */
export const chosen = (name) => document.querySelector(`[name="${name}"]:checked`).value;

export function choose(name, value) {
  document.querySelector(`[name="${name}"][value="${value}"]`).checked = true;
}

/** Give a select these [text, value] pairs. If it has them already, its choice stays. */
export function setOptions(select, pairs) {
  const present = [...select.options].map((option) => [option.textContent, option.value]);
  if (String(present) === String(pairs)) return;
  select.replaceChildren(...pairs.map((pair) => new Option(...pair)));
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** How an arrow key moves, as [x, y]; undefined for other keys. */
export const arrow = (event) =>
  ({ ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] })[event.key];

/** Hand a file to the browser's downloads. */
export function save(file) {
  // With no type, a browser would guess one, and might change the name to suit it.
  const href = URL.createObjectURL(new Blob([file], { type: "application/octet-stream" }));
  element("a", { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
