// Points on a viewer that can be dragged, or moved by the arrow keys. Each is an [x, y].

import { arrow, clamp, element } from "./dom.js";

const SVG = "http://www.w3.org/2000/svg";

export class Handles {
  #points = [];
  #size;
  #hasMoved = false;

  /**
   * `move(points)` is told of each movement, and `keep(points)` of its end. Handles that are
   * `joined` are corners: they lie on the centres of pixels, and have an outline.
   */
  constructor(viewer, names, { move = () => {}, keep, joined = false }) {
    Object.assign(this, { viewer, move, keep, joined });
    const outline = document.createElementNS(SVG, "svg");
    outline.classList.add("outline");
    outline.ariaHidden = "true";
    this.polygon = outline.appendChild(document.createElementNS(SVG, "polygon"));
    this.buttons = names.map((name, index) => this.#button(name, index));
    viewer.view.append(outline, ...this.buttons);
    viewer.addEventListener("drawn", () => this.#draw());
  }

  /** Show these points, on a picture of [width, height]. */
  show(points, size) {
    if (this.#hasMoved) return; // a drag is under way
    [this.#points, this.#size] = [points, size];
    this.#draw();
  }

  #button(name, index) {
    const button = element("button", { className: "handle", ariaLabel: name, hidden: true });
    button.onpointerdown = (event) => {
      event.stopPropagation();
      button.setPointerCapture(event.pointerId);
    };
    button.onpointermove = (event) => {
      if (!button.hasPointerCapture(event.pointerId)) return;
      this.#moveTo(index, this.viewer.toPicture(this.viewer.place(event)));
    };
    button.addEventListener("lostpointercapture", () => this.#finish());
    button.onkeydown = (event) => {
      if (!arrow(event)) return;
      event.preventDefault();
      const step = Math.ceil((event.shiftKey ? 20 : 1) / this.viewer.scale);
      this.#moveTo(
        index,
        this.#points[index].map((n, axis) => n + step * arrow(event)[axis]),
      );
      this.#finish();
    };
    return button;
  }

  #moveTo(index, point) {
    const inside = point.map((n, axis) => clamp(n, 0, this.#size[axis] - 1));
    this.#points = this.#points.with(index, this.joined ? inside.map(Math.floor) : inside);
    this.#hasMoved = true;
    this.#draw();
    this.move(this.#points);
  }

  #finish() {
    if (!this.#hasMoved) return;
    this.#hasMoved = false;
    this.keep(this.#points);
  }

  #draw() {
    const places = this.#points.map((point) =>
      this.viewer.toView(point.map((n) => n + (this.joined ? 0.5 : 0))),
    );
    this.polygon.setAttribute("points", this.joined ? places.join(" ") : "");
    this.buttons.forEach((button, index) => {
      button.hidden = !places[index];
      if (button.hidden) return;
      Object.assign(button.style, { left: `${places[index][0]}px`, top: `${places[index][1]}px` });
    });
  }
}
