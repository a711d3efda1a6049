// The keys that work wherever the focus is, unless it is in a field that takes them.

import { edit } from "./actions.js";
import { $, choose } from "./dom.js";
import { viewers } from "./panes.js";
import { render } from "./render.js";
import { state } from "./state.js";
import { cancel } from "./tasks.js";

const BRUSH_STEP = 1.25;
const POINTERS = { b: "brush", l: "lasso", r: "rectangle", e: "eraser", h: "pan" };
const ZOOMS = { "+": "in", "=": "in", "-": "out", 1: "actual", 0: "fit" };

export function listenToKeys() {
  addEventListener("keydown", onKey);
  addEventListener("keyup", (event) => event.key.toLowerCase() === "c" && compare(false));
  addEventListener("blur", () => compare(false));
}

function onKey(event) {
  if (event.key === "Escape") cancel();
  if (!state.sheet || event.target.matches('[type="number"]')) return;
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey) {
    if (key !== "z" && key !== "y") return;
    edit((history) => (key === "y" || event.shiftKey ? history.redo() : history.undo()));
  } else if (ZOOMS[key]) {
    viewerInUse().zooms[ZOOMS[key]]();
  } else if (POINTERS[key]) {
    choose("pointer", POINTERS[key]);
  } else if (key === "c") {
    compare(true);
  } else if (key === "[") {
    $("brush").value = Math.floor($("brush").value / BRUSH_STEP);
  } else if (key === "]") {
    $("brush").value = Math.ceil($("brush").value * BRUSH_STEP);
  } else {
    return;
  }
  event.preventDefault(); // a list that has the focus would jump to that letter
}

/** The one under the pointer, or else the one with the focus, or else the picture's. */
function viewerInUse() {
  const find = (selector) => Object.values(viewers).find(({ pane }) => pane.matches(selector));
  return find(":hover") ?? find(":focus-within") ?? viewers.source;
}

function compare(isHeld) {
  if (state.isComparing === isHeld) return;
  state.isComparing = isHeld;
  render();
}
