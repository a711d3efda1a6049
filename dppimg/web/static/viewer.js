// A pane that shows a scene, with zoom and pan. A scene is a `box` of [x, y, width, height] in the
// picture's pixels, and `draw(context)` in the same units.

import { $, arrow, clamp } from "./dom.js";

const MARGIN = 16; // screen pixels around a fitted scene
const STEP = 1.4; // of a zoom button
const KEY_PAN = 20; // screen pixels
const CRISP = 2; // the zoom from which pixels show as squares

export class Viewer extends EventTarget {
  scene = null;
  /** A point of the picture shows at `point * scale + offset`. */
  scale = 1;
  offset = [0, 0];
  /** Whether another, such as a brush, takes this press. If not, it pans. */
  isTaken = () => false;
  /** By the names of its buttons. */
  zooms = {
    in: () => this.#zoom(STEP),
    out: () => this.#zoom(1 / STEP),
    actual: () => this.#zoom(1 / (this.scale * devicePixelRatio)),
    fit: () => this.fit(),
  };
  #isFitted = true;
  #isDue = false;
  #pointers = new Map();

  constructor(pane) {
    super();
    pane.append($("pane").content.cloneNode(true));
    this.pane = pane;
    this.view = pane.querySelector(".view");
    this.title = pane.querySelector("h2");
    this.title.textContent = pane.ariaLabel;
    this.view.ariaLabel = `${pane.ariaLabel}: arrows pan, plus and minus zoom, and 0 fits`;
    new ResizeObserver(() => (this.#isFitted ? this.fit() : this.#moved())).observe(this.view);
    this.#listen();
  }

  /** Show a scene. The zoom stays as it is while the box does. */
  show(scene) {
    const isSameBox = String(scene.box) === String(this.scene?.box);
    this.scene = scene;
    if (isSameBox) this.#moved();
    else this.fit();
  }

  fit() {
    this.#isFitted = true;
    const [width, height] = [this.view.clientWidth, this.view.clientHeight];
    if (!this.scene || Math.min(width, height) <= 2 * MARGIN) return;
    const [x, y, w, h] = this.scene.box;
    this.scale = Math.min((width - 2 * MARGIN) / w, (height - 2 * MARGIN) / h);
    this.offset = [width / 2 - (x + w / 2) * this.scale, height / 2 - (y + h / 2) * this.scale];
    this.#moved();
  }

  get isCrisp() {
    return this.scale >= CRISP;
  }

  get middle() {
    return [this.view.clientWidth / 2, this.view.clientHeight / 2];
  }

  /** Where in the view an event happened. */
  place(event) {
    const { left, top } = this.view.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  toPicture = (place) => place.map((n, axis) => (n - this.offset[axis]) / this.scale);
  toView = (point) => point.map((n, axis) => n * this.scale + this.offset[axis]);

  /** The cleared context of one of the view's canvases, set to draw in the picture's pixels. */
  context(selector) {
    const canvas = this.view.querySelector(selector);
    const ratio = devicePixelRatio;
    const size = [this.view.clientWidth, this.view.clientHeight].map((n) => Math.round(n * ratio));
    if (String(size) !== String([canvas.width, canvas.height]))
      [canvas.width, canvas.height] = size;
    const context = canvas.getContext("2d");
    context.reset();
    const scale = this.scale * ratio;
    context.setTransform(scale, 0, 0, scale, ...this.offset.map((n) => Math.round(n * ratio)));
    return context;
  }

  #zoom(factor, around = this.middle) {
    const point = this.toPicture(around);
    this.scale = clamp(this.scale * factor, 0.005, 64);
    this.#pan(around.map((n, axis) => n - this.toView(point)[axis]));
  }

  #pan(by) {
    this.#isFitted = false;
    this.offset = this.offset.map((n, axis) => n + by[axis]);
    this.#moved();
  }

  #moved() {
    if (this.#isDue || !this.scene) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (!this.view.clientWidth || !this.view.clientHeight) return; // it is hidden
      this.#draw();
      this.dispatchEvent(new Event("drawn"));
    });
  }

  #draw() {
    const context = this.context(".picture");
    context.imageSmoothingEnabled = !this.isCrisp;
    context.imageSmoothingQuality = "medium";
    context.fillStyle = checks(context, getComputedStyle(this.view).getPropertyValue("--check"));
    context.fillRect(...this.scene.box);
    this.scene.draw(context);
    const percent = Math.round(100 * this.scale * devicePixelRatio);
    this.pane.querySelector('[data-zoom="actual"]').textContent = `${percent}%`;
  }

  #listen() {
    for (const button of this.pane.querySelectorAll("[data-zoom]")) {
      button.onclick = this.zooms[button.dataset.zoom];
    }
    const on = (name, listener) => this.view.addEventListener(name, listener, { passive: false });
    on("contextmenu", (event) => event.preventDefault());
    on("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1); // a pinch
      this.#zoom(2 ** clamp(-pixels / 400, -0.5, 0.5), this.place(event));
    });
    on("keydown", (event) => {
      if (event.target !== this.view || event.ctrlKey || event.metaKey || !arrow(event)) return;
      this.#pan(arrow(event).map((n) => -KEY_PAN * n));
      event.preventDefault();
    });
    on("pointerdown", (event) => {
      this.view.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, { place: this.place(event), pans: !this.isTaken(event) });
    });
    on("pointermove", (event) => this.#drag(event));
    on("lostpointercapture", (event) => this.#pointers.delete(event.pointerId));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#moved());
  }

  /** One pointer pans, and two fingers pinch. */
  #drag(event) {
    const pointer = this.#pointers.get(event.pointerId);
    if (!pointer) return;
    const [from, to] = [pointer.place, this.place(event)];
    const other = [...this.#pointers.values()].find((each) => each !== pointer);
    pointer.place = to;
    if (other && event.pointerType === "touch") {
      const span = ([x, y]) => Math.hypot(x - other.place[0], y - other.place[1]) || 1;
      if (pointer.pans || other.pans) this.#zoom(span(to) / span(from), other.place);
    } else if (pointer.pans) {
      this.#pan([to[0] - from[0], to[1] - from[1]]);
    }
  }
}

/** The chequered pattern that stands for nothing, at one size on the screen. */
function checks(context, color) {
  const side = Math.round(8 * devicePixelRatio);
  const tile = new OffscreenCanvas(2 * side, 2 * side).getContext("2d");
  tile.fillStyle = color;
  tile.fillRect(0, 0, side, side);
  tile.fillRect(side, side, side, side);
  const pattern = context.createPattern(tile.canvas, "repeat");
  pattern.setTransform(context.getTransform().inverse());
  return pattern;
}
