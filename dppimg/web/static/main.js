// Starts the page, and joins its controls to what they do.

import * as actions from "./actions.js";
import { copyCommands } from "./commands.js";
import { $, choose, element } from "./dom.js";
import { listenToKeys } from "./keys.js";
import * as opening from "./opening.js";
import { render } from "./render.js";
import { fields, layersInUse, state } from "./state.js";
import { cancel } from "./tasks.js";

const USES = {
  texture: "Make a texture",
  remove: "Remove something",
  tile: "Make it tile",
  extend: "Extend it",
};

state.start = await (await fetch("api/start")).json();
offerSamples(state.start);
offerLabels(state.start.labels);
listenForFiles();
listenToControls();
listenToKeys();
addEventListener("beforeunload", (event) => {
  if (state.sheets.some((sheet) => sheet.hasWork)) event.preventDefault();
});
render();
if (state.start.image) opening.openServed("start/file", state.start.image);

/** Their pictures come as one file, one under the other. */
function offerSamples({ samples, sample_tools: tools, sample_corners: corners, limit }) {
  Object.entries(samples).forEach(([name, title], index, all) => {
    const picture = element("span", { className: "thumbnail" });
    picture.style.backgroundPositionY = `${(100 * index) / (all.length - 1)}%`;
    const onclick = () =>
      opening.openServed(`samples/${name}`, `${name}.png`, tools[name], corners[name]);
    const words = [element("b", {}, title), " ", element("span", {}, USES[tools[name]])];
    $("sample-buttons").append(element("button", { onclick }, picture, ...words));
  });
  $("limit").textContent = `Any format that dppimg reads, up to ${limit / 1e9} GB.`;
}

function offerLabels(colors) {
  colors.slice(1).forEach((color, index) => {
    const properties = { type: "radio", name: "paint", value: index + 1 };
    const radio = element("input", { ...properties, ariaLabel: `Label ${index + 1}` });
    $("paints").appendChild(element("label", {}, radio, `${index + 1}`)).style.background = color;
  });
}

function listenForFiles() {
  const open = (files) => files.length && opening.openFiles([...files]);
  const pickers = { file: open, "mask-file": ([file]) => file && opening.openMask(file) };
  for (const [id, take] of Object.entries(pickers)) {
    $(id).onchange = ({ target }) => {
      take(target.files);
      target.value = ""; // so that the same file can be picked again
    };
  }
  addEventListener("paste", (event) => open(event.clipboardData.files));
  for (const name of ["dragover", "dragleave", "drop"]) {
    addEventListener(name, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", name === "dragover");
      if (name === "drop") open(event.dataTransfer.files);
    });
  }
}

function listenToControls() {
  const clear = (history) =>
    history.mark(Object.fromEntries(layersInUse().map((name) => [name, []])));
  const clicks = {
    open: () => $("file").click(),
    samples: () => opening.turnTo(null),
    close: opening.close,
    undo: () => actions.edit((history) => history.undo()),
    redo: () => actions.edit((history) => history.redo()),
    clear: () => actions.edit(clear),
    "open-mask": () => $("mask-file").click(),
    "save-mask": actions.saveMask,
    "edit-texture": actions.editTexture,
    cancel: () => cancel(),
    copy: copyCommands,
    download: actions.download,
  };
  for (const [id, onclick] of Object.entries(clicks)) $(id).onclick = onclick;
  $("settings").onsubmit = (event) => {
    event.preventDefault();
    actions.run(event.submitter === $("again"));
  };
  $("sheets").oninput = ({ target }) =>
    opening.turnTo(state.sheets.find(({ info }) => info.key === target.value) ?? null);
  $("maps").oninput = ({ target }) => (state.sheet.map = target.selectedIndex);
  $("is-data").oninput = (event) => {
    event.stopPropagation(); // the box keeps its tick until the other way is ready
    opening.switchChannel();
  };
  fields.zoom.oninput = ({ target }) => (state.sheet.scale = target.value);
  fields.guided.oninput = () => choose("paint", 1);
  addEventListener("input", render);
}
