// Painting on a viewer. A stroke is `points`, a `radius` and a `value`, in the picture's pixels;
// the value 0 erases. The server makes the mask from the same strokes, at the picture's size.

import { $, chosen } from "./dom.js";

const SPACING = 1 / 6; // of the radius: points that lie closer are dropped
const PEN_ERASER = 5; // its `button`

let isSpaceHeld = false;
addEventListener("keydown", (event) => (isSpaceHeld ||= event.code === "Space"));
addEventListener("keyup", (event) => (isSpaceHeld &&= event.code !== "Space"));
addEventListener("blur", () => (isSpaceHeld = false));

export class Painter {
  /** What is painted: `size` as [width, height], and `layers`, each `{ name, strokes, colors }`. */
  #painting = { size: [0, 0], layers: [] };
  /** The stroke that is being drawn, with its layer and its pointer. */
  #live = null;

  /** `brush()` gives the `layer` and `value` to paint, or null; `keep(layer, stroke)` takes each. */
  constructor(viewer, { brush, begin, keep }) {
    Object.assign(this, { viewer, brush, begin, keep });
    const { view } = viewer;
    view.ariaLabel += "; Enter paints in the middle";
    viewer.isTaken = (event) => this.#press(event);
    viewer.addEventListener("drawn", () => this.#draw());
    view.addEventListener("pointermove", (event) => this.#move(event));
    view.addEventListener("pointerleave", () => this.#showRing(null));
    view.addEventListener("lostpointercapture", (event) => {
      if (event.pointerId === this.#live?.pointerId) this.#finish();
    });
    view.addEventListener("keydown", (event) => {
      if (event.target !== view) return;
      this.#showRing(viewer.middle);
      if (event.key !== "Enter" || !this.#paints()) return;
      this.#start(viewer.middle, false);
      this.#finish();
    });
  }

  /** They appear when the viewer next draws. */
  show(size, layers) {
    this.#painting = { size, layers };
  }

  #paints = () => chosen("pointer") !== "pan" && !isSpaceHeld && this.brush() !== null;

  /** Returns whether the press is the painter's. */
  #press(event) {
    if (this.#live) {
      if (this.#live.pointerType !== "touch") return true; // a palm, beside a pen
      this.#live = null; // a second finger: this is a pinch
      this.#draw();
      return false;
    }
    if (!this.#paints() || ![0, PEN_ERASER].includes(event.button)) return false;
    this.#start(this.viewer.place(event), event.button === PEN_ERASER);
    Object.assign(this.#live, { pointerId: event.pointerId, pointerType: event.pointerType });
    return true;
  }

  #start(place, isPenEraser) {
    const { layer, value } = this.brush();
    const erases = isPenEraser || chosen("pointer") === "eraser";
    const radius = Math.max($("brush").valueAsNumber / 2 / this.viewer.scale, 0.5);
    const stroke = { value: erases ? 0 : value, radius, points: [this.#point(place)] };
    this.#live = { layer, stroke };
    this.begin();
  }

  /** The centre of the pixel at this place, so that the finest brush still marks one. */
  #point = (place) => this.viewer.toPicture(place).map((n) => Math.floor(n) + 0.5);

  #move(event) {
    this.#showRing(event.target.closest(".corner") ? null : this.viewer.place(event));
    if (event.pointerId !== this.#live?.pointerId) return;
    const { points, radius } = this.#live.stroke;
    for (const each of [...(event.getCoalescedEvents?.() ?? []), event]) {
      const [[x, y], last] = [this.#point(this.viewer.place(each)), points.at(-1)];
      if (Math.hypot(x - last[0], y - last[1]) > SPACING * radius) points.push([x, y]);
    }
    this.#draw();
  }

  #finish() {
    const { layer, stroke } = this.#live;
    this.#live = null;
    this.keep(layer, stroke);
  }

  #showRing(place) {
    const ring = this.viewer.view.querySelector(".ring");
    this.viewer.view.classList.toggle("painting", this.#paints());
    ring.hidden = !place || !this.#paints();
    if (ring.hidden) return;
    const size = `${$("brush").value}px`;
    Object.assign(ring.style, {
      left: `${place[0]}px`,
      top: `${place[1]}px`,
      width: size,
      height: size,
    });
  }

  #draw() {
    const context = this.viewer.context(".paint");
    if (!context.canvas.width || !context.canvas.height) return;
    for (const layer of this.#painting.layers) {
      if (this.viewer.isCrisp) this.#drawPixels(context, layer);
      else this.#drawSmoothly(context, layer);
    }
  }

  #drawSmoothly(context, layer) {
    const { width, height } = context.canvas;
    const sheet = this.#sheet(layer, [width, height], context.getTransform());
    context.save();
    context.resetTransform();
    context.drawImage(sheet.canvas, 0, 0);
    context.restore();
  }

  /** Where the picture's pixels show as squares, each is painted whole or not at all. */
  #drawPixels(context, layer) {
    const corner = this.viewer.toPicture([0, 0]).map(Math.floor);
    const size = this.viewer.middle.map((n) => Math.ceil((2 * n) / this.viewer.scale) + 1);
    const sheet = this.#sheet(layer, size, new DOMMatrix().translate(-corner[0], -corner[1]));
    const pixels = sheet.getImageData(0, 0, ...size);
    const { data } = pixels;
    for (let alpha = 3; alpha < data.length; alpha += 4) data[alpha] = data[alpha] > 127 ? 255 : 0;
    sheet.putImageData(pixels, 0, 0);
    context.imageSmoothingEnabled = false;
    context.drawImage(sheet.canvas, ...corner);
  }

  /** The context of a new canvas with one layer on it, so that an eraser spares the others. */
  #sheet({ name, strokes, colors }, size, transform) {
    const sheet = new OffscreenCanvas(...size).getContext("2d");
    sheet.setTransform(transform);
    sheet.rect(0, 0, ...this.#painting.size);
    sheet.clip();
    const live = this.#live?.layer === name ? [this.#live.stroke] : [];
    for (const stroke of [...strokes, ...live]) drawStroke(sheet, stroke, colors);
    return sheet;
  }
}

function drawStroke(context, { points, radius, value }, colors) {
  context.globalCompositeOperation = value ? "source-over" : "destination-out";
  context.strokeStyle = context.fillStyle = value ? colors[value] : "#000";
  Object.assign(context, { lineWidth: 2 * radius, lineCap: "round", lineJoin: "round" });
  context.beginPath();
  context.arc(...points[0], radius, 0, 2 * Math.PI); // a line of no length would not show
  context.fill();
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  context.stroke();
}
