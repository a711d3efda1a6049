// Work that takes a while: its progress, its Cancel button, and its notes and errors.

import { $, element } from "./dom.js";

const POLL = 200; // milliseconds
const running = new Set();

/**
 * Run `work(task)`, where the task has a `signal`, takes a `note`, and has a `title` to show.
 * A task of the same `kind` that still runs is cancelled.
 */
export async function perform(kind, title, work) {
  cancel(kind);
  if (!running.size) $("messages").replaceChildren();
  const controller = new AbortController();
  const task = {
    kind,
    title,
    controller,
    signal: controller.signal,
    note: (text) => say("note", text),
  };
  running.add(task);
  showProgress({});
  const timer = setInterval(poll, POLL);
  try {
    await work(task);
  } catch (error) {
    if (!task.signal.aborted) say("error", error.message);
  } finally {
    clearInterval(timer);
    running.delete(task);
    showProgress({});
  }
}

/** Cancel the tasks of a kind, or all of them. The server stops when their requests are dropped. */
export function cancel(kind) {
  for (const task of running) {
    if (kind === undefined || task.kind === kind) task.controller.abort();
  }
}

/** Show a "note" or an "error", until it is dismissed or other work starts. */
function say(kind, text) {
  if ([...$("messages").querySelectorAll("p")].some((shown) => shown.textContent === text)) return;
  const dismiss = element("button", { onclick: () => message.remove() }, "Dismiss");
  const role = kind === "error" ? "alert" : "status";
  const message = element(
    "div",
    { className: `message ${kind}` },
    element("p", { role }, text),
    dismiss,
  );
  $("messages").append(message);
}

async function poll() {
  const answer = await fetch("api/progress").catch(() => null); // the task itself reports a failure
  if (answer?.ok) showProgress(await answer.json());
}

function showProgress({ action, share }) {
  const task = [...running].at(-1);
  $("busy").hidden = !task;
  if (!task) return;
  $("action").textContent = action ? `${task.title}: ${action.toLowerCase()}` : task.title;
  if (share > 0) $("share").value = share;
  else $("share").removeAttribute("value");
}
