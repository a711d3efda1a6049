// The exemplar as a texture is made of it: straightened, scaled and evenly lit, under its lattice.

import { make, signature } from "./api.js";
import { $ } from "./dom.js";
import { Handles } from "./handles.js";
import * as scenes from "./scenes.js";
import { drawnLattice, fields, picture, settings, state } from "./state.js";
import { perform } from "./tasks.js";

const REACH = 0.4; // of the exemplar: a handle lies several repeats out, which makes it precise

export class ExemplarPreview {
  /** The last request: its `key`, whether it `seeks` a lattice, and then what was `made` or the `error`. */
  #asked = {};
  /** While the handles show: the lattice's origin, and how many repeats out each handle lies. */
  #layout = null;

  constructor(viewer, render) {
    Object.assign(this, { viewer, render });
    const names = ["First step of the pattern", "Second step of the pattern"];
    this.handles = new Handles(viewer, names, {
      move: (points) => this.#draw(this.#vectorsAt(points)),
      keep: (points) => this.#keep(this.#vectorsAt(points)),
    });
  }

  /** What suits the present settings, or null while it is on its way or cannot be had. */
  current() {
    // A stated lattice is drawn here, so moving it asks nothing of the server.
    const unused = { seed: 0, width: 1, height: 1, tileable: false, repeats: null, lattice: null };
    const [source, seeks] = [picture(), settings().pattern === "auto"];
    const wanted = { ...settings(), ...unused, pattern: seeks ? "auto" : "none" };
    const [key, last] = [signature([source, { ...wanted, pattern: null }]), this.#asked];
    if (key !== last.key || (seeks !== last.seeks && (seeks || !last.made))) {
      const asked = (this.#asked = { key, seeks });
      perform("exemplar", null, async (task) => {
        try {
          if (!$("settings").checkValidity()) throw new Error("Complete the settings.");
          asked.made = await make({ ...task, note() {} }, source, "exemplar", wanted);
        } catch (error) {
          asked.error = error.message;
        }
        if (asked === this.#asked) this.render();
      });
    }
    return this.#asked.made ?? null;
  }

  /** What to say in its place. */
  get remark() {
    return this.#asked.error ?? "Preparing the picture…";
  }

  show() {
    const { size, info } = this.#asked.made;
    const vectors = this.#lattice(size, info.lattice);
    const origin = size.map((n) => Math.floor(n / 2));
    const counts = vectors?.map((vector) =>
      Math.max(
        Math.floor(REACH / Math.max(...vector.map((n, axis) => Math.abs(n) / size[axis]))),
        1,
      ),
    );
    this.#layout = { origin, counts };
    const tip = (vector, index) => vector.map((n, axis) => origin[axis] + counts[index] * n);
    this.handles.show(vectors?.map(tip) ?? [], size);
    const found = fields.pattern.value === "auto" ? "its pattern" : "your pattern";
    this.viewer.title.textContent = `Prepared, ${size.join(" × ")}${vectors ? `, with ${found}` : ""}`;
    this.#draw(vectors);
  }

  hide() {
    this.handles.show([], null);
  }

  #lattice([width, height], found) {
    const [across, down] = [fields.across, fields.down].map((field) => field.valueAsNumber);
    const counted = [across > 0 && [width / across, 0], down > 0 && [0, height / down]].filter(
      Boolean,
    );
    const vectors = { auto: found, counted, drawn: drawnLattice() }[settings().pattern];
    return vectors?.length && vectors.every((vector) => Math.hypot(...vector) > 0) ? vectors : null;
  }

  #draw(vectors) {
    const scene = scenes.alone(this.#asked.made, state.sheet.map);
    this.viewer.show(vectors ? scenes.underLattice(scene, this.#layout.origin, vectors) : scene);
  }

  #vectorsAt(points) {
    const { origin, counts } = this.#layout;
    return points.map((point, index) => point.map((n, axis) => (n - origin[axis]) / counts[index]));
  }

  #keep(vectors) {
    const scale = fields.zoom.valueAsNumber;
    state.sheet.history.mark({ lattice: vectors.map((vector) => vector.map((n) => n / scale)) });
    fields.pattern.value = "drawn";
    this.render();
  }
}
