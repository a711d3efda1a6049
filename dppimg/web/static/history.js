// One picture's history. A moment is a `picture` with the `marks` on it; neither ever changes.

export const LAYERS = ["hole", "sources", "avoid", "guide", "target"];

export class History {
  past = [];
  future = [];

  constructor(original) {
    this.original = original;
    this.now = { picture: original, marks: blankMarks(original) };
  }

  get hasWork() {
    return this.past.length + this.future.length > 0;
  }

  go(moment) {
    this.past.push(this.now);
    this.future = [];
    this.now = moment;
  }

  mark(changes) {
    this.go({ ...this.now, marks: { ...this.now.marks, ...changes } });
  }

  /** Go on to a tool's result. After a fill every pixel is where it was, so other marks stay. */
  apply(picture) {
    const isFill = picture.tool === "remove";
    this.go({ picture, marks: isFill ? { ...this.now.marks, hole: [] } : blankMarks(picture) });
  }

  undo() {
    if (this.past.length) this.future.push(this.now);
    this.now = this.past.pop() ?? this.now;
  }

  redo() {
    if (this.future.length) this.past.push(this.now);
    this.now = this.future.pop() ?? this.now;
  }

  /** Keep the original and the last `most` results. Returns whether any were dropped. */
  limit(most) {
    const results = new Set([...this.past, this.now].map(({ picture }) => picture).reverse());
    results.delete(this.original);
    const dropped = new Set([...results].slice(most));
    this.past = this.past.filter(({ picture }) => !dropped.has(picture));
    return dropped.size > 0;
  }
}

/** The results that led to a picture, the first first, and itself if it is one. */
export function stepsTo(picture) {
  const steps = [];
  for (let each = picture; each.source; each = each.source) steps.push(each);
  return steps.reverse();
}

function blankMarks({ size }) {
  const shares = [
    [0.1, 0.1],
    [0.9, 0.1],
    [0.9, 0.9],
    [0.1, 0.9],
  ];
  const corners = shares.map((pair) => pair.map((share, axis) => Math.floor(share * size[axis])));
  return { ...Object.fromEntries(LAYERS.map((layer) => [layer, []])), corners, lattice: null };
}
