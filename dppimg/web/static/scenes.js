// What the viewers show: see viewer.js for a scene. A bitmap that is on its way is left out.

const MOST_LINES = 200; // of a lattice, each way from its origin

/** One map of a picture, with its first pixel at `place`. */
export function alone(picture, map, place = [0, 0]) {
  const box = [...place, ...picture.size];
  return {
    box,
    draw: (context) => picture.view(map) && context.drawImage(picture.view(map), ...box),
  };
}

/** A tile, three times along each `axis` that it repeats on: "x", "y" or "both". */
export function repeated(picture, map, axis = "both") {
  const [width, height] = picture.size;
  const [across, down] = [axis === "y" ? 0 : width, axis === "x" ? 0 : height];
  const box = [-across, -down, width + 2 * across, height + 2 * down];
  const draw = (context) => {
    const bitmap = picture.view(map);
    if (!bitmap) return;
    const pattern = context.createPattern(bitmap, "repeat"); // separate copies would show seams
    pattern.setTransform(new DOMMatrix().scale(width / bitmap.width, height / bitmap.height));
    context.fillStyle = pattern;
    context.fillRect(-width, -height, 3 * width, 3 * height);
  };
  return { box, draw: clipped(box, draw) };
}

/** A scene where `anchor` puts it on a larger canvas of [width, height]. */
export function onCanvas(scene, size, anchor) {
  const own = scene.box.slice(2);
  const canvas = size.map((n, axis) => Math.max(n, own[axis]));
  const corner = [
    ["left", "right"],
    ["top", "bottom"],
  ].map(([first, last], axis) => {
    const share = anchor.includes(first) ? 0 : anchor.includes(last) ? 1 : 0.5;
    return -Math.floor(share * (canvas[axis] - own[axis]));
  });
  return { ...scene, box: [...corner, ...canvas] };
}

/** The scene `before` on this share of the width, from the left, and `after` on the rest. */
export function compared(before, after, share) {
  const [x, y, width, height] = after.box;
  const edge = x + share * width;
  const draw = (context) => {
    clipped([x, y, edge - x, height], before.draw)(context);
    clipped([edge, y, x + width - edge, height], after.draw)(context);
    if (share < 1) outline(context, new Path2D(`M ${edge} ${y} v ${height}`));
  };
  return { box: after.box, draw };
}

/** A scene under the lines of a lattice of two vectors, or across one vector alone. */
export function underLattice(scene, [x, y], vectors) {
  const [first, second = [-first[1], first[0]]] = vectors;
  const [lines, reach] = [new Path2D(), Math.hypot(...scene.box.slice(2))];
  vectors.forEach((step, index) => {
    const along = index ? first : second;
    const [dx, dy] = along.map((n) => (n * reach) / Math.hypot(...along));
    for (let count = -MOST_LINES; count <= MOST_LINES; count++) {
      const [left, top] = [x + count * step[0], y + count * step[1]];
      lines.moveTo(left - 4 * dx, top - 4 * dy);
      lines.lineTo(left + 4 * dx, top + 4 * dy);
    }
  });
  const draw = (context) => {
    scene.draw(context);
    outline(context, lines, "#ff3df0");
  };
  return { box: scene.box, draw: clipped(scene.box, draw) };
}

/** A plain sheet of [width, height], to paint a target on. */
export function blank(size) {
  const draw = (context) => {
    context.fillStyle = "#808590";
    context.fillRect(0, 0, ...size);
  };
  return { box: [0, 0, ...size], draw };
}

function clipped(box, draw) {
  return (context) => {
    context.save();
    context.beginPath();
    context.rect(...box);
    context.clip();
    draw(context);
    context.restore();
  };
}

/** Thin lines that show on light and on dark. */
function outline(context, path, color = "#fff") {
  const pixel = devicePixelRatio / context.getTransform().a;
  for (const [strokeStyle, width] of Object.entries({ "#0007": 2.5, [color]: 1 })) {
    Object.assign(context, { strokeStyle, lineWidth: width * pixel });
    context.stroke(path);
  }
}
