// Opening pictures, materials and masks, and turning from one picture to another.

import { call, decode, join, upload } from "./api.js";
import { choose } from "./dom.js";
import { render } from "./render.js";
import { brush, fields, offerCanvas, picture, Sheet, state } from "./state.js";
import { cancel, perform } from "./tasks.js";

const MOST_SHEETS = 32;
/** Words in the names of a material's maps, which a set of photographs does not have. */
const MAP_NAMES =
  /normal|rough|displace|height|occlusion|metal|(^|[^a-z])(nor|disp|ao|arm)([^a-z]|$)/i;

/** Open each file. One that fails is named, and the others still open. */
export const openFiles = (files) => perform("open", "Opening", (task) => open(task, files));

async function open(task, files, corners) {
  const opened = [];
  for (const file of files) {
    try {
      if (state.sheets.length + opened.length >= MOST_SHEETS) {
        throw new Error(`${MOST_SHEETS} pictures are open; close some, and open the rest then.`);
      }
      opened.push(await send(task, file));
    } catch (error) {
      if (task.signal.aborted) throw error;
      task.fail(error.message);
    }
  }
  const mayBeMaps =
    opened.length > 1 &&
    opened.length <= state.start.most_maps &&
    opened.every(({ size }) => String(size) === String(opened[0].size));
  const asMaterial = (task) => join(task, opened).then((made) => add(task, [made]));
  if (mayBeMaps && opened.some(({ info }) => MAP_NAMES.test(info.name))) {
    return asMaterial(task).catch(async (error) => {
      await add(task, opened);
      throw error;
    });
  }
  await add(task, opened, corners);
  if (!mayBeMaps) return;
  task.note(`${opened.length} pictures of one size were opened, each on its own.`, {
    "They are one material": () => perform("open", "Opening", asMaterial),
  });
}

/** Open a file that the server has: a sample, or the command's image. */
export function openServed(path, name, tool, corners) {
  return perform("open", "Opening", async (task) => {
    const file = new File([await (await call(task, path)).blob()], name);
    if (tool) choose("tool", tool);
    await open(task, [file], corners);
  });
}

/** Add a mask file to the layer that the brush paints. White is as it is for the commands. */
export function openMask(file) {
  const [{ history }, source, { layer, value }] = [state.sheet, picture(), brush()];
  return perform("run", "Opening the mask", async (task) => {
    const stroke = { mask: await send(task, file), keeps: layer === "avoid", value: 1 };
    const marked = await decode(await source.call(task, "layers/mask", { hole: [stroke] }));
    task.signal.throwIfAborted();
    // The stencil is not enumerable, so it is not sent with the stroke.
    const kept = Object.defineProperty({ ...stroke, value }, "stencil", { value: stencil(marked) });
    history.mark({ [layer]: [...history.now.marks[layer], kept] });
    render();
  });
}

/** Take a picture's last channel as data, or as opacity again. Each way has its own history. */
export function switchChannel() {
  const { sheet } = state;
  return perform("open", "Opening", async (task) => {
    sheet.twin ??= Object.assign(new Sheet(await join(task, [sheet.history.original])), {
      twin: sheet,
    });
    if (sheet.history.hasWork) task.note("Your work so far returns when you switch back.");
    state.sheets = state.sheets.map((each) => (each === sheet ? sheet.twin : each));
    turnTo(sheet.twin);
  }).finally(render);
}

export function close() {
  const { sheet } = state;
  if (sheet.hasWork && !confirm(`Close ${sheet.info.name}, and lose its history?`)) return;
  state.sheets = state.sheets.filter((each) => each !== sheet);
  turnTo(state.sheets.at(-1) ?? null);
}

/** Show a sheet, or the first screen for null. */
export function turnTo(sheet) {
  cancel("run");
  if (state.sheet) state.sheet.isCornered = fields.cornered.checked;
  state.sheet = sheet;
  if (sheet) {
    offerCanvas();
    fields.zoom.value = sheet.scale;
    fields.pattern.value = "auto";
    fields.cornered.checked = sheet.isCornered;
  }
  render();
}

function send(task, file) {
  if (file.size <= state.start.limit) return upload(task, file);
  const limit = state.start.limit / 1e9;
  throw new Error(`${file.name} is over the page's limit of ${limit} GB; use the commands for it.`);
}

/** Give each picture a sheet, and show the first, straightened by its `corners` if any. */
async function add(task, pictures, corners) {
  if (!pictures.length) return;
  const sheets = pictures.map((each) => new Sheet(each));
  if (corners) sheets[0].history.now.marks.corners = corners;
  sheets[0].isCornered = Boolean(corners);
  await pictures[0].loadView(task, sheets[0].map);
  state.sheets.push(...sheets);
  turnTo(sheets[0]);
}

/** A canvas that is opaque where a mask is white. It is only for the screen, so it may be small. */
function stencil(mask) {
  const shrink = Math.max(Math.sqrt((mask.width * mask.height) / 16e6), 1);
  const size = [mask.width, mask.height].map((n) => Math.ceil(n / shrink));
  const context = new OffscreenCanvas(...size).getContext("2d");
  context.drawImage(mask, 0, 0, ...size);
  const pixels = context.getImageData(0, 0, ...size);
  for (let red = 0; red < pixels.data.length; red += 4) pixels.data[red + 3] = pixels.data[red];
  context.putImageData(pixels, 0, 0);
  return context.canvas;
}
