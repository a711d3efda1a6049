// Four handles on a viewer, for a rectangle that was seen in perspective. Each is a pixel's [x, y].

import { arrow, clamp, element } from "./dom.js";

const NAMES = ["Top left", "Top right", "Bottom right", "Bottom left"];
const SVG = "http://www.w3.org/2000/svg";

export class Corners {
  #points = null;
  #size;

  /** `keep(points)` takes the corners after each change. */
  constructor(viewer, keep) {
    Object.assign(this, { viewer, keep });
    const outline = document.createElementNS(SVG, "svg");
    outline.classList.add("outline");
    this.polygon = outline.appendChild(document.createElementNS(SVG, "polygon"));
    this.handles = NAMES.map((name, index) => this.#handle(name, index));
    viewer.view.append(outline, ...this.handles);
    viewer.addEventListener("drawn", () => this.#draw());
  }

  /** Show these points, or none for null, on a picture of [width, height]. */
  show(points, size) {
    [this.#points, this.#size] = [points, size];
    this.#draw();
  }

  #handle(name, index) {
    const properties = { className: "corner", ariaLabel: `${name} corner`, hidden: true };
    const handle = element("button", properties, `${index + 1}`);
    handle.onpointerdown = (event) => {
      event.stopPropagation();
      handle.setPointerCapture(event.pointerId);
    };
    handle.onpointermove = (event) => {
      if (!handle.hasPointerCapture(event.pointerId)) return;
      this.#move(index, this.viewer.toPicture(this.viewer.place(event)));
    };
    handle.addEventListener("lostpointercapture", () => this.keep(this.#points));
    handle.onkeydown = (event) => {
      if (!arrow(event)) return;
      event.preventDefault();
      const step = Math.ceil((event.shiftKey ? 20 : 1) / this.viewer.scale);
      this.#move(
        index,
        this.#points[index].map((n, axis) => n + step * arrow(event)[axis]),
      );
      this.keep(this.#points);
    };
    return handle;
  }

  #move(index, point) {
    const inside = point.map((n, axis) => clamp(Math.floor(n), 0, this.#size[axis] - 1));
    this.#points = this.#points.with(index, inside);
    this.#draw();
  }

  #draw() {
    const places = (this.#points ?? []).map((point) =>
      this.viewer.toView(point.map((n) => n + 0.5)),
    );
    this.polygon.setAttribute("points", places.join(" "));
    this.handles.forEach((handle, index) => {
      handle.hidden = !places.length;
      if (!places.length) return;
      Object.assign(handle.style, { left: `${places[index][0]}px`, top: `${places[index][1]}px` });
    });
  }
}
