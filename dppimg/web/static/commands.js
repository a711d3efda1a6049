// The commands that give what shows, and the files that they read.

import { $, element } from "./dom.js";
import { stepsTo } from "./history.js";

let last = [];

/** `saveOriginal(picture)` and `saveLayer(picture, layer, settings)` save the files. */
export function renderCommands(shown, suffix, { saveOriginal, saveLayer }) {
  if (last[0] === shown && last[1] === suffix) return;
  last = [shown, suffix];
  const steps = shown ? stepsTo(shown) : [];
  const lines = steps.map(({ info }) =>
    info === shown.info ? info.commands[suffix] : info.step_command,
  );
  $("command").textContent = lines.join("\n");
  $("copy").disabled = !steps.length;
  const original = steps[0]?.source;
  const button = (name, onclick) => element("button", { onclick }, name);
  const files = original ? (original.maps ?? [original]) : [];
  $("inputs").replaceChildren(
    ...files.map((each) => button(each.info.name, () => saveOriginal(each))),
    ...steps.flatMap(({ source, info, settings }) =>
      info.inputs.map((layer) =>
        button(source.info.layers[layer], () => saveLayer(source, layer, settings)),
      ),
    ),
  );
}

export async function copyCommands() {
  await navigator.clipboard.writeText($("command").textContent);
  $("copy").textContent = "Copied";
  setTimeout(() => ($("copy").textContent = "Copy"), 1500);
}
