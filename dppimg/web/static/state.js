// What the user has open, and the settings that it and the form give.

import { signature } from "./api.js";
import { $, chosen } from "./dom.js";
import { History } from "./history.js";

const COLOR_NAMES = /colou?r|albedo|diff/i;
const GROWTH = 1.3; // of the canvas that Extend first offers
const CROP_LIKE = 1.4; // times the texture's side: from a larger picture it would look like a crop

export const fields = $("settings").elements;

export const state = {
  /** What `api/start` said. */
  start: null,
  /** All that is open, and the `Sheet` that shows; none on the first screen. */
  sheets: [],
  sheet: null,
  /** Whether the key that compares is held. */
  isComparing: false,
};

/** An open picture or material, with its history and its textures. */
export class Sheet {
  /** The textures in the strip, and the one that was picked. */
  textures = [];
  picked = null;
  /** The texture's scale, once the user has set one. */
  scale = null;
  /** Whether it was being straightened when it was last on show. */
  isCornered = false;
  /** The same file with its last channel taken the other way, once the switch has been used. */
  twin = null;

  constructor(original) {
    this.history = new History(original);
    this.info = original.info;
    /** The map that shows; at first, the colours. */
    this.map = Math.max(this.info.maps?.findIndex((name) => COLOR_NAMES.test(name)) ?? 0, 0);
  }

  get hasWork() {
    return [this, this.twin].some((each) => each?.history.hasWork || each?.textures.length);
  }
}

export const tool = () => chosen("tool");
export const picture = () => state.sheet.history.now.picture;
export const marks = () => state.sheet.history.now.marks;
export const isMaterial = () => Boolean(state.sheet?.info.maps);
export const isGuided = () => tool() === "texture" && fields.guided.checked && !isMaterial();
export const isCornered = () => tool() === "texture" && fields.cornered.checked;

/** What tells one set of textures from another: all but the seed. */
export const textureSignature = () => signature([picture(), { ...settings(), seed: null }]);

/** The picked texture, unless the strokes or the settings have changed since it was made. */
export function texture() {
  const picked = tool() === "texture" && state.sheet?.picked;
  return picked && picked.signature === textureSignature() ? picked : null;
}

/** What shows, and so what Download saves; null while the exemplar shows. */
export function onShow() {
  if (tool() !== "texture") return picture();
  return chosen("textures") === "exemplar" ? null : texture();
}

/** The layer of the picture that the brush paints, and the value that it paints there. */
export function brush() {
  if (tool() === "remove") return { layer: chosen("purpose"), value: 1 };
  const label = isGuided() ? Number(chosen("paint")) : 0;
  return label ? { layer: "guide", value: label } : { layer: "avoid", value: 1 };
}

/** The layers that the present tool reads, the lowest first. */
export function layersInUse() {
  if (tool() === "remove") return ["sources", "hole"];
  return isGuided() ? ["guide", "avoid", "target"] : ["avoid"];
}

/** The result's [width, height], for a texture or an extension. */
export function wantedSize() {
  const names = tool() === "extend" ? ["new_width", "new_height"] : ["width", "height"];
  return names.map((name) => Math.max(Math.round(fields[name].valueAsNumber) || 1, 1));
}

/** Fill in a size for Extend that suits the present picture. */
export function offerCanvas() {
  const size = picture().size.map((n) => Math.round(GROWTH * n));
  [fields.new_width.value, fields.new_height.value] = size;
}

/** The scale at which the picture is about as large as the texture, unless it is small. */
export function suitableScale() {
  const [own, wanted] = [picture().size, wantedSize()].map(([x, y]) => Math.sqrt(x * y));
  const side = Math.max(wanted, 256); // a smaller exemplar would lose its detail
  return own > CROP_LIKE * side ? Number((side / own).toPrecision(2)) : 1;
}

/** The target's strokes, each stretched from the `size` that it was painted at to the present one. */
export function targetStrokes() {
  return marks().target.map(({ points, polygon, radius, value, size }) => {
    const [across, down] = wantedSize().map((n, axis) => n / size[axis]);
    const stretched = (points ?? polygon).map(([x, y]) => [x * across, y * down]);
    if (polygon) return { polygon: stretched, value };
    return { points: stretched, radius: radius * Math.sqrt(across * down), value };
  });
}

/** The drawn lattice, in the exemplar's pixels. It is kept in the picture's, to outlast the scale. */
export function drawnLattice() {
  const [width, height] = picture().size;
  const usual = [
    [width / 4, 0],
    [0, height / 4],
  ];
  const scale = fields.zoom.valueAsNumber || 1;
  return (marks().lattice ?? usual).map((vector) => vector.map((n) => +(n * scale).toFixed(2)));
}

/** What the server needs to run the present tool. */
export function settings() {
  const { hole, sources, avoid, guide, corners } = marks();
  const [width, height] = wantedSize();
  const number = (name) =>
    fields[name].disabled || !fields[name].value ? null : fields[name].valueAsNumber;
  const flags = (...names) =>
    Object.fromEntries(names.map((name) => [name, fields[name].checked && !fields[name].disabled]));
  const pattern = fields.pattern.disabled ? "auto" : fields.pattern.value;
  const own = {
    remove: () => ({ hole, sources }),
    tile: () => ({
      avoid,
      axis: fields.axis.value,
      border: number("border"),
      ...flags("crop", "even_light"),
    }),
    extend: () => ({ avoid, width, height, anchor: fields.anchor.value }),
    texture: () => ({
      ...{ avoid, width, height, pattern, ...flags("tileable", "even_light", "guided") },
      ...(isGuided() ? { guide, target: targetStrokes() } : { method: fields.method.value }),
      zoom: number("zoom"),
      piece_size: number("piece_size"),
      corners: isCornered() ? corners : null,
      repeats: pattern === "counted" ? [[number("across") ?? 0, number("down") ?? 0]] : null,
      lattice: pattern === "drawn" ? drawnLattice() : null,
    }),
  };
  return { seed: number("seed"), ...flags("no_blend"), ...own[tool()]() };
}
