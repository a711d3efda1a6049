// Starts the page, and joins its controls to what they do.

import * as actions from "./actions.js";
import { $, choose, chosen, element } from "./dom.js";
import { render } from "./render.js";
import { fields, state, work } from "./state.js";
import { cancel } from "./tasks.js";

const BRUSH_STEP = 1.25;

state.start = await (await fetch("api/start")).json();
offerChoices(state.start);
listenForFiles();
listenToControls();
addEventListener("keydown", onKey);
addEventListener("beforeunload", (event) => {
  if (state.sheets.some((sheet) => sheet.hasStrokes)) event.preventDefault();
});
render();
if (state.start.image) actions.openServed("start/file", state.start.image);

function offerChoices({ samples, labels, limit }) {
  const openSample = (name) => actions.openServed(`samples/${name}`, `${name}.png`, name);
  for (const [name, title] of Object.entries(samples)) {
    $("samples").append(new Option(title, name));
    $("sample-buttons").append(element("button", { onclick: () => openSample(name) }, title));
  }
  $("samples").oninput = ({ target }) => target.value && openSample(target.value);
  labels.slice(1).forEach((color, index) => {
    const radio = element("input", {
      type: "radio",
      name: "paint",
      value: index + 1,
      ariaLabel: `Label ${index + 1}`,
    });
    const swatch = $("paints").appendChild(element("label", {}, radio, `${index + 1}`));
    swatch.style.background = color;
    swatch.title = swatch.style.backgroundColor; // errors name a label by its colour
  });
  $("limit").textContent = `Any format that dppimg reads, up to ${limit / 1e9} GB.`;
}

function listenForFiles() {
  const openFirst = ([file]) => file && actions.openFile(() => file);
  $("open").onclick = () => $("file").click();
  $("file").onchange = ({ target }) => {
    openFirst(target.files);
    target.value = ""; // so that the same file can be picked again
  };
  addEventListener("paste", (event) => openFirst(event.clipboardData.files));
  for (const name of ["dragover", "dragleave", "drop"]) {
    addEventListener(name, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", name === "dragover");
      if (name === "drop") openFirst(event.dataTransfer.files);
    });
  }
}

function listenToControls() {
  const clicks = {
    undo: () => edit((own) => own.undo()),
    redo: () => edit((own) => own.redo()),
    clear: () => edit((own) => own.change({ ...own.blank, corners: own.marks.corners })),
    cancel: () => cancel(),
    copy: copyCommand,
    download: actions.saveResult,
    "go-on": actions.goOn,
    "save-source": actions.saveSource,
  };
  for (const [id, onclick] of Object.entries(clicks)) $(id).onclick = onclick;
  for (const button of document.querySelectorAll("[data-layer]")) {
    button.onclick = () => actions.saveLayer(button.dataset.layer);
  }
  $("settings").onsubmit = (event) => {
    event.preventDefault();
    actions.run(event.submitter === $("again"));
  };
  $("sheets").oninput = ({ target }) => actions.turnTo(state.sheets[target.selectedIndex]);
  fields.guided.oninput = () => choose("paint", 1);
  addEventListener("input", render);
}

async function copyCommand() {
  await navigator.clipboard.writeText($("command").textContent);
  $("copy").textContent = "Copied";
  setTimeout(() => ($("copy").textContent = "Copy"), 1500);
}

/** Change the strokes, and show them. */
function edit(change) {
  if (!state.sheet) return;
  change(work());
  if (chosen("tool") === "remove") choose("removal", "mask");
  render();
}

function onKey(event) {
  if (event.key === "Escape") cancel();
  if (event.target.matches('select, [type="number"]')) return;
  const key = event.key.toLowerCase();
  const pointer = { b: "brush", e: "eraser", h: "pan" }[key];
  if (event.ctrlKey || event.metaKey) {
    if (key !== "z" && key !== "y") return;
    event.preventDefault();
    edit((own) => (key === "y" || event.shiftKey ? own.redo() : own.undo()));
  } else if (pointer) {
    choose("pointer", pointer);
  } else if (key === "[") {
    $("brush").value = Math.floor($("brush").value / BRUSH_STEP);
  } else if (key === "]") {
    $("brush").value = Math.ceil($("brush").value * BRUSH_STEP);
  }
}
