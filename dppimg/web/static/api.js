// Requests to the server. The token is in the page's own path, so relative addresses carry it.

import { findView, keepView } from "./views.js";

/** The response, once its notes have gone to `task`. A refusal is thrown in the server's words. */
export async function call(task, path, body) {
  const method = body === undefined ? "GET" : "POST";
  let response;
  try {
    response = await fetch(`api/${path}`, { method, body, signal: task.signal });
  } catch (error) {
    if (task.signal.aborted) throw error;
    throw new Error("dppimg web does not answer, or the file cannot be read. Is it still running?");
  }
  if (!response.ok) {
    const { error, gone } = await response.json();
    throw Object.assign(new Error(error), { gone });
  }
  JSON.parse(decodeURIComponent(response.headers.get("X-Notes") ?? "[]")).forEach((text) =>
    task.note(text),
  );
  return response;
}

/**
 * Call `path()` with `settings`, in which pictures are sent as their keys. The server may have let
 * go of one of those, or of the `subject`; it is then made again.
 */
async function ask(task, path, settings, subject) {
  const restored = new Set();
  for (;;) {
    const named = subject ? [subject] : [];
    const body = JSON.stringify(settings, (_, value) =>
      value instanceof Held ? named.push(value) && value.info.key : value,
    );
    try {
      return await call(task, path(), body);
    } catch (error) {
      const lost = named.find((each) => each.info.key === error.gone);
      if (!lost) throw error;
      if (restored.has(lost)) {
        throw new Error("These pictures are too large for the page to hold; use the commands.");
      }
      restored.add(lost);
      await lost.create({ ...task, note() {} }); // its notes were shown the first time
    }
  }
}

/** A text that is equal for equal settings. */
export const signature = (settings) =>
  JSON.stringify(settings, (_, value) => (value instanceof Held ? value.id : value));

/** A picture or a material that the server holds, with the `request` that makes it. */
class Held {
  constructor(request, properties) {
    Object.assign(this, { request, ...properties });
  }

  async create(task) {
    this.info = await (await this.request(task)).json();
    this.id ??= this.info.key;
    return this;
  }

  get size() {
    return [this.info.width, this.info.height];
  }

  call(task, path, settings) {
    return ask(task, () => `pictures/${this.info.key}/${path}`, settings, this);
  }

  /** What `path` gives, as a file of this name. */
  async file(task, name, path, settings) {
    return new File([await (await this.call(task, path, settings)).blob()], name);
  }

  /** The bitmap of one of its maps, if the page has it. A plain picture has the map 0. */
  view(map) {
    return findView(`${this.id}/${map}`);
  }

  async loadView(task, map) {
    // Of a fill, only the part that changed need be sent.
    const isPatch = map === 0 && this.info.corner && this.source.view(0);
    const bitmap = await decode(await this.call(task, isPatch ? "view" : `maps/${map}`));
    task.signal.throwIfAborted();
    if (isPatch && !this.source.view(0)) return this.loadView(task, map);
    const whole = isPatch ? pasted(this.source.view(0), bitmap, this.info.corner) : bitmap;
    keepView(`${this.id}/${map}`, whole);
    return this;
  }
}

/** Send a file, and get its picture. */
export async function upload(task, file) {
  const path = `pictures?savable&name=${encodeURIComponent(file.name)}`;
  // The original must outlast its file, which the user may save over. Without room, it cannot.
  const uploaded = await new Response(file.stream()).blob().catch(() => file);
  return new Held((task) => call(task, path, uploaded), { uploaded }).create(task);
}

/** Join pictures into a material. */
export function join(task, maps) {
  const settings = { maps: maps.map((key) => ({ key })) };
  return new Held((task) => ask(task, () => "materials", settings), { maps }).create(task);
}

/** Run a tool on a picture. The result remembers its `source`, its `tool` and its `settings`. */
export function make(task, source, tool, settings) {
  const request = (task) => source.call(task, `tools/${tool}`, settings);
  return new Held(request, { source, tool, settings }).create(task);
}

/** The bitmap of a response. A profile that the browser cannot use must not cost the picture. */
export async function decode(response) {
  const file = await response.blob();
  const plain = () => createImageBitmap(file, { colorSpaceConversion: "none" });
  return createImageBitmap(file).catch(plain);
}

function pasted(whole, part, corner) {
  const context = new OffscreenCanvas(whole.width, whole.height).getContext("2d");
  context.drawImage(whole, 0, 0);
  context.clearRect(...corner, part.width, part.height);
  context.drawImage(part, ...corner);
  return context.canvas.transferToImageBitmap();
}
