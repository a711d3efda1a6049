// What the buttons do: running a tool, moving through the history, and saving.

import { make } from "./api.js";
import { $, choose, chosen, clamp, save } from "./dom.js";
import { render } from "./render.js";
import {
  brush,
  fields,
  offerCanvas,
  onShow,
  picture,
  settings,
  state,
  texture,
  textureSignature,
  tool,
} from "./state.js";
import { thumbnail } from "./strip.js";
import { cancel, perform } from "./tasks.js";

const N_SEEDS = 4; // of a texture, at each press
const MOST_TEXTURES = 48;
const [FEWEST_STEPS, MOST_STEPS] = [3, 50]; // that can be undone
const HISTORY_SHARE = 0.9; // of what the server holds
/** The server's name for the file of each layer. */
const FILES = { hole: "mask", sources: "sources", avoid: "usable", guide: "guide" };

/** Run the present tool. `isAgain` takes the next seeds, and for an edit replaces the last step. */
export function run(isAgain) {
  if (tool() === "texture") return makeTextures(isAgain);
  if (isAgain) fields.seed.valueAsNumber += 1;
  const [name, { sheet }, last] = [tool(), state, picture()];
  const { hole, sources, avoid } = last.settings ?? {};
  const wanted = { ...settings(), ...(isAgain ? { hole, sources, avoid } : {}) };
  const painted = sheet.history.now.marks.hole;
  return perform("run", "Working", async (task) => {
    const result = await make(task, isAgain ? last.source : last, name, wanted);
    await result.loadView(task, sheet.map);
    // Strokes that this fill did not use, such as those made meanwhile, are for the next.
    const left = sheet.history.now.marks.hole.filter((each) => isAgain || !painted.includes(each));
    apply(task, result);
    if (name === "remove") sheet.history.now.marks.hole = left;
    render();
  });
}

/** Go on from the texture that shows, as from any step. */
export function editTexture() {
  const made = texture();
  return perform("run", "Working", (task) => {
    apply(task, made);
    offerCanvas();
    choose("tool", "remove");
    render();
  });
}

function apply(task, result) {
  const { history } = state.sheet;
  const room = Math.floor((HISTORY_SHARE * state.start.held_bytes) / result.info.bytes);
  const most = clamp(room, FEWEST_STEPS, MOST_STEPS);
  history.apply(result);
  $("compare").value = 0;
  if (history.limit(most)) {
    task.note(`Undo keeps the last ${most} steps and the original; an older step was dropped.`);
  }
}

function makeTextures(isAgain) {
  const [{ sheet }, signature] = [state, textureSignature()];
  const alike = sheet.textures.filter((each) => each.signature === signature);
  if (isAgain) fields.seed.value = Math.max(...alike.map((each) => each.settings.seed)) + 1;
  const [moment, wanted, form] = [sheet.history.now, settings(), new FormData($("settings"))];
  return perform("run", "Working", async (task) => {
    for (let seed = wanted.seed; seed < wanted.seed + N_SEEDS; seed++) {
      task.title = `Seed ${seed}`;
      let made = alike.find((each) => each.settings.seed === seed);
      if (!made) {
        made = await make(task, moment.picture, "texture", { ...wanted, seed });
        const view = (await made.loadView(task, sheet.map)).view(sheet.map);
        sheet.textures.push(
          Object.assign(made, { signature, moment, form, small: thumbnail(view) }),
        );
      }
      if (seed === wanted.seed) pick(made);
      if (sheet.textures.length > MOST_TEXTURES) {
        sheet.textures.splice(
          sheet.textures.findIndex((each) => each !== sheet.picked),
          1,
        );
        task.note(`The strip keeps ${MOST_TEXTURES} textures; the oldest were dropped.`);
      }
      render();
    }
  });
}

function pick(made) {
  state.sheet.picked = made;
  if (chosen("textures") === "exemplar") choose("textures", "large");
}

/** Show a texture of the strip, with the picture, the strokes and the settings that made it. */
export function revisit(made) {
  const { sheet } = state;
  pick(made);
  if (texture()) return render();
  if (sheet.history.now !== made.moment) sheet.history.go(made.moment);
  for (const field of $("fields").querySelectorAll("[name]:not([type=radio])")) {
    if (field.type === "checkbox") field.checked = made.form.has(field.name);
    else if (made.form.has(field.name)) field.value = made.form.get(field.name);
  }
  sheet.scale = fields.zoom.value;
  render();
}

/** Change the history. Work that is under way began from another picture then, so it stops. */
export function edit(change) {
  if (!state.sheet) return;
  const before = picture();
  change(state.sheet.history);
  if (picture() !== before) cancel("run");
  $("compare").value = 0;
  render();
}

export function download() {
  const [shown, suffix] = [onShow(), $("format").value];
  if (shown.uploaded) return saveOriginal(shown);
  return perform("download", "Saving", async (task) =>
    save(await shown.file(task, shown.info.name + suffix, `file${suffix}`)),
  );
}

export const saveOriginal = ({ uploaded, info }) => save(new File([uploaded], info.name));

/** Save one of the layers that were painted on a picture. */
export function saveLayer(source, layer, painted) {
  return perform(source.info.layers[layer], "Saving", async (task) =>
    save(await source.file(task, source.info.layers[layer], `layers/${layer}`, painted)),
  );
}

/** Save the layer that the brush paints, as it is now. */
export const saveMask = () => saveLayer(picture(), FILES[brush().layer], settings());
