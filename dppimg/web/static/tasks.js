// Work that takes a while: its progress, its Cancel button, and its notes and errors.

import { $, element } from "./dom.js";

const POLL = 200; // milliseconds
const running = new Set();

/**
 * Run `work(task)`, where the task has a `signal`, a `title` to show, and `note` and `fail` to say
 * something. With no title it runs unseen. A task of the same `kind` that still runs is cancelled.
 */
export async function perform(kind, title, work) {
  cancel(kind);
  if (title && !shownTask()) $("messages").replaceChildren();
  const controller = new AbortController();
  const task = {
    kind,
    title,
    controller,
    signal: controller.signal,
    note: (text, offers) => say("note", text, offers),
    fail: (text) => say("error", text),
  };
  running.add(task);
  showProgress({});
  const timer = title && setInterval(poll, POLL);
  try {
    await work(task);
  } catch (error) {
    if (!task.signal.aborted) task.fail(error.message);
  } finally {
    clearInterval(timer);
    running.delete(task);
    showProgress({});
  }
}

const shownTask = () => [...running].findLast((task) => task.title && !task.signal.aborted);

/** Cancel the tasks of a kind, or all that show. The server stops when their requests are dropped. */
export function cancel(kind) {
  for (const task of running) {
    if (kind === undefined ? task.title : task.kind === kind) task.controller.abort();
  }
}

/** Show a "note" or an "error", until it is dismissed or other work starts. `offers` are buttons. */
function say(kind, text, offers = {}) {
  if ([...$("messages").querySelectorAll("p")].some((shown) => shown.textContent === text)) return;
  const buttons = Object.entries({ ...offers, Dismiss: () => message.remove() }).map(
    ([name, onclick]) => element("button", { onclick }, name),
  );
  const role = kind === "error" ? "alert" : "status";
  const message = element(
    "div",
    { className: `message ${kind}` },
    element("p", { role }, text),
    ...buttons,
  );
  $("messages").append(message);
}

async function poll() {
  const answer = await fetch("api/progress").catch(() => null); // the task itself reports a failure
  if (answer?.ok) showProgress(await answer.json());
}

function showProgress({ action, share }) {
  const task = shownTask();
  document.body.toggleAttribute("data-working", running.size > 0);
  $("busy").hidden = !task;
  if (!task) return;
  $("action").textContent = action ? `${task.title}: ${action.toLowerCase()}` : task.title;
  if (share > 0) $("share").value = share;
  else $("share").removeAttribute("value");
}
