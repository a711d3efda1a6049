// Brings the document in line with the state. Every change ends by calling `render`.

import { Corners } from "./corners.js";
import { $, choose, chosen, element, setOptions } from "./dom.js";
import { Painter } from "./painter.js";
import * as scenes from "./scenes.js";
import {
  fields,
  isCornered,
  isGuided,
  result,
  settings,
  state,
  targetStrokes,
  tool,
  wantedSize,
  work,
} from "./state.js";
import { Viewer } from "./viewer.js";

const MASK_COLORS = [null, "#ff2d55"];
const VERBS = {
  texture: ["Make four", "Four more"],
  remove: ["Fill", "Try again"],
  tile: ["Make the tile", "Try again"],
  extend: ["Extend", "Try again"],
};

const viewers = Object.fromEntries(
  ["source", "target", "result"].map((id) => [id, new Viewer($(id))]),
);
const maskLayer = () => (tool() === "remove" ? "hole" : "avoid");
const label = () => (isGuided() ? Number(chosen("paint")) : 0);

const sourcePainter = new Painter(viewers.source, {
  brush: () => (label() ? { layer: "guide", value: label() } : { layer: maskLayer(), value: 1 }),
  begin,
  keep,
});
const targetPainter = new Painter(viewers.target, {
  brush: () => (label() ? { layer: "target", value: label() } : null),
  begin,
  keep: (layer, stroke) => keep(layer, { ...stroke, size: wantedSize() }),
});
const corners = new Corners(viewers.source, (points) => {
  if (points !== work().marks.corners) work().change({ corners: points });
  render();
});

function begin() {
  if (tool() === "remove") choose("removal", "mask");
  render();
}

function keep(layer, stroke) {
  work().change({ [layer]: [...work().marks[layer], stroke] });
  render();
}

export function render() {
  const holds = conditions();
  for (const part of document.querySelectorAll("[data-when]")) {
    part.hidden = !part.dataset.when.split(" ").some((word) => holds[word]);
  }
  renderSettings();
  if (!state.sheet) return;
  renderHeader();
  renderToolbar();
  renderSource();
  if (holds.guided) renderTarget();
  if (holds.one) renderResult();
  if (holds.several) renderSeeds();
  renderFooter();
}

/** The words that `data-when` may use. */
function conditions() {
  // Labels need the room, until there is a result.
  const beside = Boolean(state.sheet) && tool() !== "remove" && Boolean(result() || !isGuided());
  const several = beside && tool() === "texture" && chosen("textures") === "seeds";
  return {
    [tool()]: true,
    empty: !state.sheet,
    opened: Boolean(state.sheet),
    guided: isGuided(),
    beside,
    nothing: beside && !result(),
    several: several && Boolean(result()),
    one: beside && !several && Boolean(result()),
  };
}

function renderSettings() {
  // A field that does not count is disabled, so that it cannot hold the form back.
  for (const field of $("fields").querySelectorAll("input, select")) {
    field.disabled = field.closest("[hidden]") !== null;
  }
  fields.method.disabled ||= isGuided();
  fields.piece_size.disabled ||= isGuided() || !["auto", "quilted"].includes(fields.method.value);
  [$("run").textContent, $("again").textContent] = VERBS[tool()];
  $("nothing").textContent = `Choose “${VERBS[tool()][0]}” to see the result here.`;
  $("run").disabled = !state.sheet;
  $("again").disabled = !result();
}

function renderHeader() {
  const { name, width, height, channels, dtype } = state.sheet.source.info;
  const depth = { bool: "1-bit", uint8: "8-bit", uint16: "16-bit" }[dtype] ?? dtype;
  const kind = { 1: "grey", 3: "colour" }[channels] ?? `${channels} channels`;
  setOptions(
    $("sheets"),
    state.sheets.map((each) => [each.source.info.name, each.id]),
  );
  $("sheets").value = state.sheet.id;
  $("samples").value = state.sheet.sample;
  $("details").textContent = `${width} × ${height}, ${depth}, ${kind}`;
  document.title = `${name} – dppimg`;
}

function renderToolbar() {
  $("undo").disabled = !work().past.length;
  $("redo").disabled = !work().future.length;
  $("clear").disabled = !work().hasStrokes;
  const hasFill = state.sheet.works.remove.results.length > 0;
  document.querySelector('[name="removal"][value="after"]').disabled = !hasFill;
  if (!hasFill && chosen("removal") === "after") choose("removal", "mask");
}

function renderSource() {
  const { source, size } = state.sheet;
  const { marks } = work();
  const view = tool() === "remove" ? chosen("removal") : "mask";
  const layers = [{ name: maskLayer(), strokes: marks[maskLayer()], colors: MASK_COLORS }];
  if (isGuided())
    layers.unshift({ name: "guide", strokes: marks.guide, colors: state.start.labels });
  sourcePainter.show(size, view === "mask" ? layers : []);
  corners.show(isCornered() ? marks.corners : null, size);
  viewers.source.title.textContent =
    view === "after" ? `Filled, with seed ${result().settings.seed}` : "Picture";
  if (view === "after") viewers.source.show(scenes.alone(result()));
  else if (tool() === "extend")
    viewers.source.show(scenes.onCanvas(source, wantedSize(), fields.anchor.value));
  else viewers.source.show(scenes.alone(source));
}

function renderTarget() {
  targetPainter.show(wantedSize(), [
    { name: "target", strokes: targetStrokes(), colors: state.start.labels },
  ]);
  viewers.target.show(scenes.blank(wantedSize()));
}

function renderResult() {
  const { info, settings: made } = result();
  const repeats = tool() !== "extend" && chosen(`${tool()}s`) === "repeated";
  const hasSeams = repeats && tool() === "texture" && !made.tileable;
  const remark = hasSeams ? "not made to repeat" : `${info.width} × ${info.height}`;
  viewers.result.title.textContent = `Seed ${made.seed}, ${remark}`;
  viewers.result.show(repeats ? scenes.repeated(result(), made.axis) : scenes.alone(result()));
}

function renderSeeds() {
  const cards = work().results.map((each, index) => (each.card ??= card(each, index)));
  const shown = [...$("seeds").children];
  // Cards that stay are left in place, so that they keep the keyboard's focus.
  shown.filter((each) => !cards.includes(each)).forEach((each) => each.remove());
  $("seeds").append(...cards.filter((each) => !shown.includes(each)));
  cards[work().picked].control.checked = true;
}

/** One seed's texture, to pick. */
function card({ bitmap, settings: made }, index) {
  const canvas = element("canvas");
  new ResizeObserver(() => drawThumbnail(canvas, bitmap)).observe(canvas);
  const radio = element("input", {
    type: "radio",
    name: "picked",
    oninput: () => (work().picked = index),
  });
  const ondblclick = () => {
    choose("textures", "large");
    render();
  };
  return element("label", { ondblclick }, radio, canvas, `Seed ${made.seed}`);
}

/** At the size that it shows at, since a canvas that CSS reduces has moire. */
function drawThumbnail(canvas, bitmap) {
  const fit = Math.min(canvas.clientWidth / bitmap.width, canvas.clientHeight / bitmap.height);
  if (!fit) return;
  const size = [bitmap.width, bitmap.height].map((n) => Math.ceil(fit * devicePixelRatio * n));
  [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  Object.assign(context, { imageSmoothingEnabled: fit < 2, imageSmoothingQuality: "medium" });
  context.drawImage(bitmap, 0, 0, ...size);
}

function renderFooter() {
  const commands = result()?.info.commands ?? {};
  const format = $("format");
  setOptions(
    format,
    Object.keys(commands).map((suffix) => [suffix.slice(1).toUpperCase(), suffix]),
  );
  format.hidden = !result();
  const words = commands[format.value]?.split(/( )/) ?? []; // a line must not break within a flag
  $("command").replaceChildren(...words.map((word) => element("span", {}, word)));
  for (const id of ["copy", "go-on", "download"]) $(id).disabled = !result();
  const { hole, avoid, guided } = result()?.settings ?? settings();
  const has = { mask: hole?.length, usable: avoid?.length, guide: guided, target: guided };
  $("save-source").title = `Download ${state.sheet.source.info.name}`;
  for (const button of document.querySelectorAll("[data-layer]")) {
    button.hidden = !has[button.dataset.layer];
    button.title = `Download ${state.sheet.source.info.layers[button.dataset.layer]}`;
  }
}
