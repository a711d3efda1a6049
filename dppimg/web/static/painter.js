// Painting on a viewer. A stroke has a `value`, which is 0 to erase, and is a line of `points` with a
// `radius`, a `polygon`, or an opened `mask`. The server makes the mask from the same strokes.

import { $, chosen } from "./dom.js";

const SPACING = 1 / 6; // of the radius: points that lie closer are dropped
const PEN_ERASER = 5; // its `button`

let isSpaceHeld = false;
for (const name of ["keydown", "keyup"]) {
  addEventListener(name, (event) => {
    if (event.code !== "Space") return;
    isSpaceHeld = name === "keydown";
    // Over a picture the space bar pans, and must not press the button that was last clicked.
    if (document.querySelector(".view:hover")) event.preventDefault();
  });
}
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
      this.#start(viewer.middle, event, "brush");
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
    this.#start(this.viewer.place(event), event, chosen("pointer"));
    Object.assign(this.#live, { pointerId: event.pointerId, pointerType: event.pointerType });
    return true;
  }

  /** Alt erases with any shape. With Shift, a line runs from where the layer's last one ended. */
  #start(place, { button, altKey, shiftKey }, shape) {
    const { layer, value } = this.brush();
    const erases = button === PEN_ERASER || altKey || chosen("pointer") === "eraser";
    const stroke = { value: erases ? 0 : value };
    if (shape === "lasso" || shape === "rectangle") {
      stroke.polygon = [this.#corner(place)];
    } else {
      const strokes = this.#painting.layers.find(({ name }) => name === layer)?.strokes ?? [];
      const from = (shiftKey && strokes.at(-1)?.points?.slice(-1)) || [];
      stroke.radius = Math.max($("brush").valueAsNumber / 2 / this.viewer.scale, 0.5);
      stroke.points = [...from, this.#point(place)];
    }
    this.#live = { layer, stroke, shape };
    this.begin();
  }

  /** The nearest corner between pixels. */
  #corner = (place) => this.viewer.toPicture(place).map(Math.round);

  /** The centre of the pixel at this place, so that the finest brush still marks one. */
  #point = (place) => this.viewer.toPicture(place).map((n) => Math.floor(n) + 0.5);

  #move(event) {
    this.#showRing(event.target.closest(".handle") ? null : this.viewer.place(event));
    if (event.pointerId !== this.#live?.pointerId) return;
    const { stroke, shape } = this.#live;
    if (shape === "rectangle") {
      const [[left, top], [x, y]] = [stroke.polygon[0], this.#corner(this.viewer.place(event))];
      stroke.polygon.splice(1, 3, [x, top], [x, y], [left, y]);
    } else {
      const points = stroke.points ?? stroke.polygon;
      const least = stroke.points ? SPACING * stroke.radius : 2 / this.viewer.scale;
      for (const each of [...(event.getCoalescedEvents?.() ?? []), event]) {
        const [[x, y], last] = [this.#point(this.viewer.place(each)), points.at(-1)];
        if (Math.hypot(x - last[0], y - last[1]) > least) points.push([x, y]);
      }
    }
    this.#draw();
  }

  #finish() {
    const { layer, stroke } = this.#live;
    this.#live = null;
    if (stroke.points || stroke.polygon.length > 2) this.keep(layer, stroke);
    else this.#draw();
  }

  #showRing(place) {
    const ring = this.viewer.view.querySelector(".ring");
    this.viewer.view.classList.toggle("painting", this.#paints());
    ring.hidden = !place || !this.#paints() || !["brush", "eraser"].includes(chosen("pointer"));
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
    for (const stroke of [...strokes, ...live]) {
      if (stroke.stencil) drawStencil(sheet, stroke, colors, this.#painting.size);
      else drawStroke(sheet, stroke, colors);
    }
    return sheet;
  }
}

function drawStroke(context, { points, polygon, radius, value }, colors) {
  context.globalCompositeOperation = value ? "source-over" : "destination-out";
  context.strokeStyle = context.fillStyle = value ? colors[value] : "#000";
  Object.assign(context, { lineWidth: 2 * radius, lineCap: "round", lineJoin: "round" });
  context.beginPath();
  if (polygon) {
    for (const point of polygon) context.lineTo(...point);
    return context.fill();
  }
  context.arc(...points[0], radius, 0, 2 * Math.PI); // a line of no length would not show
  context.fill();
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  context.stroke();
}

function drawStencil(context, { stencil, value }, colors, size) {
  const tinted = new OffscreenCanvas(context.canvas.width, context.canvas.height).getContext("2d");
  tinted.setTransform(context.getTransform());
  tinted.drawImage(stencil, 0, 0, ...size);
  Object.assign(tinted, { globalCompositeOperation: "source-in", fillStyle: colors[value] });
  tinted.fillRect(0, 0, ...size);
  context.save();
  context.resetTransform();
  context.globalCompositeOperation = "source-over";
  context.drawImage(tinted.canvas, 0, 0);
  context.restore();
}
