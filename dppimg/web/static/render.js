// Brings the document in line with the state. Every change ends by calling `render`.

import * as actions from "./actions.js";
import { renderCommands } from "./commands.js";
import { $, setOptions } from "./dom.js";
import { renderPanes, resultPane } from "./panes.js";
import {
  brush,
  fields,
  isGuided,
  isMaterial,
  layersInUse,
  marks,
  onShow,
  picture,
  state,
  suitableScale,
  texture,
  textureSignature,
  tool,
} from "./state.js";
import { renderStrip } from "./strip.js";

const VERBS = {
  texture: ["Make four", "Four more"],
  remove: ["Fill", "Try again"],
  tile: ["Make the tile", "Try again"],
  extend: ["Extend", "Try again"],
};

export function render() {
  reveal("when", conditions());
  renderSettings();
  document.title = state.sheet ? `${state.sheet.info.name} – dppimg` : "dppimg";
  renderSheets();
  const pane = state.sheet && resultPane(); // it depends on the settings that count
  reveal("pane", { [pane]: true });
  if (!state.sheet) return;
  renderButtons();
  renderPanes(pane);
  if (tool() === "texture") {
    renderStrip(state.sheet.textures, texture(), textureSignature(), actions.revisit);
  }
  renderDownload();
}

/** The words that `data-when` may use. */
function conditions() {
  const { sheet } = state;
  if (!sheet) return { empty: true, listed: state.sheets.length > 0 };
  const [isTexture, { maps, channels }] = [tool() === "texture", sheet.info];
  const isPlain = isTexture && !isGuided();
  return {
    opened: true,
    listed: true,
    [tool()]: true,
    [`${tool()}-picture`]: !isMaterial(),
    editing: !isTexture,
    guided: isGuided(),
    unguided: isPlain,
    [isPlain && `method-${fields.method.value}`]: true,
    counted: isPlain && fields.pattern.value === "counted",
    seeds: isTexture && sheet.textures.length > 0,
    maps: maps?.length > 1,
    alpha: [2, 4].includes(channels) && !(maps?.length > 1),
  };
}

/** Show the elements that have one of these words in their attribute `data-${name}`. */
function reveal(name, holds) {
  for (const part of document.querySelectorAll(`[data-${name}]`)) {
    part.hidden = !part.dataset[name].split(" ").some((word) => holds[word]);
  }
}

function renderSettings() {
  // A field that does not count is disabled, so that it cannot hold the form back.
  for (const field of $("fields").querySelectorAll("input, select")) {
    field.disabled = field.closest("[hidden]") !== null;
  }
  if (!state.sheet) return;
  if (tool() === "texture" && state.sheet.scale === null) fields.zoom.value = suitableScale();
  $("is-data").checked = isMaterial();
  [$("run").textContent, $("again").textContent] = VERBS[tool()];
}

function renderSheets() {
  const names = state.sheets.map(({ info }) => [info.name, info.key]);
  setOptions($("sheets"), state.sheet ? names : [["Back to a picture…", ""], ...names]);
  $("sheets").value = state.sheet?.info.key ?? "";
  const maps = state.sheet?.info.maps ?? [];
  const shared = state.sheet?.info.name; // the start of all their names
  const short = (name) => name.replace(shared, "").replace(/^[ ._-]+(?=.*\.)/, "");
  setOptions(
    $("maps"),
    maps.map((name, index) => [maps.length > 1 ? short(name) : name, index]),
  );
  $("maps").value = state.sheet?.map;
}

function renderButtons() {
  const { past, future } = state.sheet.history;
  $("undo").disabled = !past.length;
  $("redo").disabled = !future.length;
  $("clear").disabled = !layersInUse().some((layer) => marks()[layer].length);
  $("save-mask").disabled = !marks()[brush().layer].length;
  $("compare").disabled = !picture().source;
  $("again").disabled = tool() === "texture" ? !texture() : picture().tool !== tool();
  $("edit-texture").disabled = !(tool() === "texture" && onShow());
  for (const radio of document.querySelectorAll('[name="textures"]')) {
    radio.disabled = radio.value === "exemplar" ? isGuided() : !texture();
  }
  // The view that was chosen returns with a texture; until then it must not look chosen.
  $("toolbar").classList.toggle("no-texture", !texture());
}

function renderDownload() {
  const shown = onShow();
  const suffixes = shown?.maps ? [".zip"] : Object.keys(shown?.info.commands ?? {});
  // The choice stays while there is nothing to save.
  if (suffixes.length) {
    setOptions(
      $("format"),
      suffixes.map((suffix) => [suffix.slice(1).toUpperCase(), suffix]),
    );
  }
  $("format").hidden = !suffixes.length;
  $("download").disabled = !shown;
  renderCommands(shown, $("format").value, actions);
}
