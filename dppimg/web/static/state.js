// What the user has open, and the settings that it and the form give.

import { $, chosen } from "./dom.js";

export const fields = $("settings").elements;

export const state = {
  /** What `api/start` said. */
  start: null,
  /** The `Sheet` that shows, and the last few that were opened. */
  sheet: null,
  sheets: [],
};

export const tool = () => chosen("tool");
export const work = () => state.sheet?.works[tool()];
export const result = () => work()?.results[work().picked];
export const isGuided = () => tool() === "texture" && fields.guided.checked;
export const isCornered = () => tool() === "texture" && fields.cornered.checked;

/** A file with its picture, and the work of each tool on it. */
export class Sheet {
  /** The name of the sample that it is, if any. */
  sample = "";

  constructor(file, source) {
    Object.assign(this, { file, source, id: source.info.key });
    this.size = [source.info.width, source.info.height];
    const tools = ["texture", "remove", "tile", "extend"];
    this.works = Object.fromEntries(tools.map((name) => [name, new Work(this.size)]));
  }

  get hasStrokes() {
    return Object.values(this.works).some((each) => each.hasStrokes);
  }
}

/** One tool's strokes, corners and results. The `marks` are replaced, never changed. */
class Work {
  results = [];
  picked = 0;
  past = [];
  future = [];

  constructor(size) {
    const corners = [
      [0.1, 0.1],
      [0.9, 0.1],
      [0.9, 0.9],
      [0.1, 0.9],
    ];
    const placed = corners.map((shares) =>
      shares.map((share, axis) => Math.floor(share * size[axis])),
    );
    this.blank = this.marks = { hole: [], avoid: [], guide: [], target: [], corners: placed };
  }

  get hasStrokes() {
    return ["hole", "avoid", "guide", "target"].some((layer) => this.marks[layer].length);
  }

  change(changes) {
    this.past.push(this.marks);
    this.future = [];
    this.marks = { ...this.marks, ...changes };
  }

  undo() {
    if (this.past.length) this.future.push(this.marks);
    this.marks = this.past.pop() ?? this.marks;
  }

  redo() {
    if (this.future.length) this.past.push(this.marks);
    this.marks = this.future.pop() ?? this.marks;
  }
}

/** The result's [width, height], for a texture or an extension. */
export function wantedSize() {
  const names = tool() === "extend" ? ["new_width", "new_height"] : ["width", "height"];
  return names.map((name) => Math.max(Math.round(fields[name].valueAsNumber) || 1, 1));
}

/** The target's strokes, each stretched from the `size` that it was painted at to the present one. */
export function targetStrokes() {
  return work().marks.target.map(({ points, radius, value, size }) => {
    const [across, down] = wantedSize().map((n, axis) => n / size[axis]);
    const stretched = points.map(([x, y]) => [x * across, y * down]);
    return { points: stretched, radius: radius * Math.sqrt(across * down), value };
  });
}

/** What the server needs to run the present tool. */
export function settings() {
  const { hole, avoid, guide, corners } = work().marks;
  const [width, height] = wantedSize();
  const number = (name) =>
    fields[name].disabled || !fields[name].value ? null : fields[name].valueAsNumber;
  const flags = (...names) => Object.fromEntries(names.map((name) => [name, fields[name].checked]));
  const own = {
    remove: () => ({ hole }),
    tile: () => ({
      avoid,
      axis: fields.axis.value,
      border: number("border"),
      ...flags("crop", "even_light"),
    }),
    extend: () => ({ avoid, width, height, anchor: fields.anchor.value }),
    texture: () => ({
      ...{ avoid, width, height, ...flags("tileable", "even_light", "guided") },
      ...(isGuided() ? { guide, target: targetStrokes() } : { method: fields.method.value }),
      piece_size: number("piece_size"),
      corners: isCornered() ? corners : null,
    }),
  };
  return { seed: number("seed"), ...flags("no_blend"), ...own[tool()]() };
}
