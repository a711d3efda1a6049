// The three panes: the picture with its paint, the target of a guide, and the texture.

import { $, chosen } from "./dom.js";
import { ExemplarPreview } from "./exemplar.js";
import { Handles } from "./handles.js";
import { stepsTo } from "./history.js";
import { Painter } from "./painter.js";
import { render } from "./render.js";
import * as scenes from "./scenes.js";
import {
  brush,
  fields,
  isCornered,
  isGuided,
  layersInUse,
  marks,
  onShow,
  picture,
  state,
  targetStrokes,
  tool,
  wantedSize,
} from "./state.js";
import { perform } from "./tasks.js";
import { Viewer } from "./viewer.js";

const COLORS = { hole: [null, "#ff2d55"], avoid: [null, "#ff2d55"], sources: [null, "#00d0a0"] };
const CORNERS = ["Top left", "Top right", "Bottom right", "Bottom left"];
const DONE = { remove: "filled", tile: "made a tile", extend: "extended", texture: "a texture" };

export const viewers = Object.fromEntries(
  ["source", "target", "result"].map((id) => [id, new Viewer($(id))]),
);

const sourcePainter = new Painter(viewers.source, { brush, begin, keep });
const targetPainter = new Painter(viewers.target, {
  brush: () => (brush().layer === "guide" ? { ...brush(), layer: "target" } : null),
  begin,
  keep: (layer, stroke) => keep(layer, { ...stroke, size: wantedSize() }),
});
const corners = new Handles(
  viewers.source,
  CORNERS.map((name) => `${name} corner`),
  { keep: (points) => mark({ corners: points }), joined: true },
);
const exemplar = new ExemplarPreview(viewers.result, () => render());

/** Paint goes on the present picture, so all of that must show. */
function begin() {
  $("compare").value = 0;
  render();
}

function keep(layer, stroke) {
  mark({ [layer]: [...marks()[layer], stroke] });
}

function mark(changes) {
  state.sheet.history.mark(changes);
  render();
}

/** What lies beside the picture: a texture that was "made", the "prepared" exemplar, or a "remark". */
export function resultPane() {
  if (tool() !== "texture") return null;
  if (onShow()) return "made";
  if (isGuided()) return null; // labels need the room
  return exemplar.current() ? "prepared" : "remark";
}

export function renderPanes(pane) {
  renderSource();
  if (isGuided()) renderTarget();
  if (pane === "made") renderTexture(fetched(onShow()));
  if (pane === "remark") $("remark").textContent = exemplar.remark;
  if (pane === "prepared" && fetched(exemplar.current())) exemplar.show();
  else exemplar.hide();
}

/** The picture. If the page lacks the bitmap of its map, that is sent for. */
function fetched(wanted) {
  const { map } = state.sheet;
  wanted.fetching ??= new Set();
  if (!wanted.view(map) && !wanted.fetching.has(map)) {
    wanted.fetching.add(map);
    perform(`${wanted.id}/${map}`, null, async (task) => {
      await wanted.loadView(task, map).finally(() => wanted.fetching.delete(map));
      render();
    });
  }
  return wanted;
}

function renderSource() {
  const [now, { map }] = [fetched(picture()), state.sheet];
  const isRepeated = tool() === "tile" && chosen("tiles") === "repeated";
  const show = (each, place) =>
    isRepeated ? scenes.repeated(each, map, fields.axis.value) : scenes.alone(each, map, place);
  const canCompare = now.source && tool() !== "texture";
  const share = canCompare && (state.isComparing ? 1 : $("compare").valueAsNumber / 100);
  let scene = show(now);
  if (share) scene = scenes.compared(show(fetched(now.source), now.info.place), scene, share);
  if (tool() === "extend") scene = scenes.onCanvas(scene, wantedSize(), fields.anchor.value);
  const layers = layersInUse()
    .filter((name) => name !== "target" && !share)
    .map((name) => ({ name, strokes: marks()[name], colors: COLORS[name] ?? state.start.labels }));
  sourcePainter.show(now.size, layers);
  corners.show(isCornered() ? marks().corners : [], now.size);
  const step = now.source ? `Step ${stepsTo(now).length}, ${DONE[now.tool]}` : "Original";
  const title = share === 1 ? "Before the last step" : share ? "Before, then after" : step;
  viewers.source.title.textContent = `${title}: ${details(now.info)}`;
  viewers.source.show(scene);
}

function details({ width, height, channels, dtype, maps }) {
  const depth = { bool: "1-bit", uint8: "8-bit", uint16: "16-bit" }[dtype] ?? dtype;
  const kind = { 1: "grey", 3: "colour" }[channels] ?? `${channels} channels`;
  return `${width} × ${height}, ${maps?.length > 1 ? `${maps.length} maps` : `${depth}, ${kind}`}`;
}

function renderTarget() {
  targetPainter.show(wantedSize(), [
    { name: "target", strokes: targetStrokes(), colors: state.start.labels },
  ]);
  viewers.target.show(scenes.blank(wantedSize()));
}

function renderTexture(made) {
  const [repeats, { map }] = [chosen("textures") === "repeated", state.sheet];
  const remark = repeats && !made.settings.tileable ? "not made to repeat" : made.size.join(" × ");
  viewers.result.title.textContent = `Seed ${made.settings.seed}: ${remark}`;
  viewers.result.show(repeats ? scenes.repeated(made, map) : scenes.alone(made, map));
}
