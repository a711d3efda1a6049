// What the buttons do: opening a picture, running a tool, and saving.

import { call, make, upload } from "./api.js";
import { $, choose, save } from "./dom.js";
import { render } from "./render.js";
import { fields, result, settings, Sheet, state, tool, work } from "./state.js";
import { cancel, perform } from "./tasks.js";

const N_SEEDS = 4; // of a texture, side by side
const MOST_SHEETS = 8;
const GROWTH = 1.3; // of the canvas that Extend first offers

/** Open the file that `getFile(task)` gives. The present picture stays if that fails. */
export function openFile(getFile, sample = "") {
  return perform("open", "Opening", async (task) => {
    const file = await getFile(task);
    if (file.size > state.start.limit) {
      throw new Error(
        `${file.name} is over the page's limit of ${state.start.limit / 1e9} GB; use the commands for it.`,
      );
    }
    const sheet = Object.assign(new Sheet(file, await upload(task, file)), { sample });
    state.sheets = [...state.sheets, sheet].slice(-MOST_SHEETS);
    turnTo(sheet);
  });
}

/** Open a file that the server has: a sample, or the command's image. */
export function openServed(path, name, sample) {
  return openFile(async (task) => new File([await (await call(task, path)).blob()], name), sample);
}

/** The result is saved and read again, so that the next command starts from the same pixels. */
export const goOn = () => openFile(resultFile);

export function turnTo(sheet) {
  cancel("run");
  state.sheet = sheet;
  [fields.new_width.value, fields.new_height.value] = sheet.size.map((n) => Math.round(GROWTH * n));
  choose("removal", "mask");
  render();
}

/** Run the present tool; `isAgain` first moves on to the next seeds. */
export function run(isAgain) {
  const [name, own, { source }] = [tool(), work(), state.sheet];
  const count = name === "texture" ? N_SEEDS : 1;
  if (isAgain) fields.seed.valueAsNumber += count;
  const wanted = settings();
  return perform("run", "Working", async (task) => {
    const results = [];
    for (let seed = wanted.seed; results.length < count; seed++) {
      task.title = `Seed ${seed}`;
      results.push(await make(task, source, name, { ...wanted, seed }));
      if (results.length === 1) Object.assign(own, { results, picked: 0 }); // the old ones last until now
      if (name === "remove") choose("removal", "after");
      render();
    }
  });
}

function resultFile(task) {
  const suffix = $("format").value;
  return result().file(task, result().info.name + suffix, `file${suffix}`);
}

export const saveResult = () =>
  perform("result", "Saving", async (task) => save(await resultFile(task)));

export const saveSource = () => save(new File([state.sheet.file], state.sheet.source.info.name));

/** Save a mask or a guide as the result had it or, before there is one, as it is painted. */
export function saveLayer(layer) {
  const { source } = state.sheet;
  const painted = result()?.settings ?? settings();
  return perform(layer, "Saving", async (task) => {
    save(await source.file(task, source.info.layers[layer], `layers/${layer}`, painted));
  });
}
