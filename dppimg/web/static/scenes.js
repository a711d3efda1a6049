// What the viewers show: see viewer.js for a scene.

export function alone({ info, bitmap }) {
  const box = [0, 0, info.width, info.height];
  return { box, draw: (context) => context.drawImage(bitmap, ...box) };
}

/** A tile, three times along each `axis` that it repeats on: "x", "y" or "both". */
export function repeated({ info, bitmap }, axis = "both") {
  const box = [0, 0, info.width * (axis === "y" ? 1 : 3), info.height * (axis === "x" ? 1 : 3)];
  const draw = (context) => {
    const pattern = context.createPattern(bitmap, "repeat"); // separate copies would show seams
    pattern.setTransform(
      new DOMMatrix().scale(info.width / bitmap.width, info.height / bitmap.height),
    );
    context.fillStyle = pattern;
    context.fillRect(...box);
  };
  return { box, draw };
}

/** A picture where `anchor` puts it on a larger canvas of [width, height]. */
export function onCanvas(picture, size, anchor) {
  const own = [picture.info.width, picture.info.height];
  const canvas = size.map((n, axis) => Math.max(n, own[axis]));
  const corner = [
    ["left", "right"],
    ["top", "bottom"],
  ].map(([first, last], axis) => {
    const share = anchor.includes(first) ? 0 : anchor.includes(last) ? 1 : 0.5;
    return -Math.floor(share * (canvas[axis] - own[axis]));
  });
  return { box: [...corner, ...canvas], draw: alone(picture).draw };
}

/** A plain sheet of [width, height], to paint a target on. */
export function blank(size) {
  const draw = (context) => {
    context.fillStyle = "#808590";
    context.fillRect(0, 0, ...size);
  };
  return { box: [0, 0, ...size], draw };
}
