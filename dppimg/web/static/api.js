// Requests to the server. The token is in the page's own path, so relative addresses carry it.

const GONE = 410;

/** The response, once its notes have gone to `task`. A refusal is thrown in the server's words. */
export async function call(task, path, body) {
  const method = body === undefined ? "GET" : "POST";
  const content = body instanceof Blob ? body : JSON.stringify(body);
  let response;
  try {
    response = await fetch(`api/${path}`, { method, body: content, signal: task.signal });
  } catch (error) {
    if (task.signal.aborted) throw error;
    throw new Error("dppimg web does not answer, or the file cannot be read. Is it still running?");
  }
  if (!response.ok) {
    throw Object.assign(new Error((await response.json()).error), { status: response.status });
  }
  JSON.parse(decodeURIComponent(response.headers.get("X-Notes") ?? "[]")).forEach(task.note);
  return response;
}

/** A picture that the server holds. If it has had to let go of it, `make` brings it back. */
class Held {
  constructor(make) {
    this.make = make;
  }

  /** Have it made, and fetch what to show of it. */
  async load(task) {
    this.info = await this.make(task);
    const view = await (await this.call(task, "view")).blob();
    // A profile that the browser cannot use must not cost the picture.
    const plain = () => createImageBitmap(view, { colorSpaceConversion: "none" });
    this.bitmap = await createImageBitmap(view).catch(plain);
    task.signal.throwIfAborted();
    return this;
  }

  async call(task, path, body) {
    const ask = () => call(task, `pictures/${this.info.key}/${path}`, body);
    try {
      return await ask();
    } catch (error) {
      if (error.status !== GONE) throw error;
      this.info = await this.make(task);
      return ask();
    }
  }

  /** What `path` gives, as a file of this name. */
  async file(task, name, path, body) {
    return new File([await (await this.call(task, path, body)).blob()], name);
  }
}

/** Send a file, and get its picture. */
export function upload(task, file) {
  const path = `pictures?name=${encodeURIComponent(file.name)}`;
  return new Held(async (task) => (await call(task, path, file)).json()).load(task);
}

/** Run a tool on a picture. The result remembers its `settings`. */
export async function make(task, source, tool, settings) {
  const result = new Held(async (task) =>
    (await source.call(task, `tools/${tool}`, settings)).json(),
  );
  const { info, bitmap } = await result.load(task);
  // Of a fill, only the part that changed is sent.
  if (info.corner) result.bitmap = pasted(source.bitmap, bitmap, info.corner);
  return Object.assign(result, { settings });
}

function pasted(whole, part, corner) {
  const context = new OffscreenCanvas(whole.width, whole.height).getContext("2d");
  context.drawImage(whole, 0, 0);
  context.clearRect(...corner, part.width, part.height);
  context.drawImage(part, ...corner);
  return context.canvas.transferToImageBitmap();
}
