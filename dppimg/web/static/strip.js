// The strip of all the textures that were made of a picture.

import { $, element } from "./dom.js";

const SIDE = 128; // pixels of a thumbnail

/** A small canvas of a bitmap. */
export function thumbnail(bitmap) {
  const fit = SIDE / Math.max(bitmap.width, bitmap.height);
  const [width, height] = [bitmap.width, bitmap.height].map((n) => Math.ceil(fit * n));
  const canvas = element("canvas", { width, height });
  const context = canvas.getContext("2d");
  Object.assign(context, { imageSmoothingEnabled: fit < 2, imageSmoothingQuality: "high" });
  context.drawImage(bitmap, 0, 0, width, height);
  return canvas;
}

/** Those of another `signature` are dimmed. `revisit(texture)` takes the user's pick. */
export function renderStrip(textures, picked, signature, revisit) {
  const cards = textures.map((each) => (each.card ??= card(each, revisit)));
  const shown = [...$("seeds").children];
  // Cards that stay are left in place, so that they keep the keyboard's focus.
  shown.filter((each) => !cards.includes(each)).forEach((each) => each.remove());
  const added = cards.filter((each) => !shown.includes(each));
  $("seeds").append(...added);
  if (added.length) $("seeds").scrollLeft = $("seeds").scrollWidth;
  for (const each of textures) {
    const isEarlier = each.signature !== signature;
    each.card.control.checked = each === picked;
    each.card.classList.toggle("earlier", isEarlier);
    each.card.title = isEarlier ? "Made with other settings; pick it to bring those back" : "";
  }
}

function card(texture, revisit) {
  const radio = element("input", {
    type: "radio",
    name: "picked",
    oninput: () => revisit(texture),
  });
  return element("label", {}, radio, texture.small, `Seed ${texture.settings.seed}`);
}
