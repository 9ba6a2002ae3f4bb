// A tab of the editor is one form. Each change is posted, in order, and the answer is morphed into the page.

import "./grid.js";
import { takeAnswer, valuesOf } from "./answer.js";
import { offerCompletions } from "./complete.js";
import { followPresses, STARTS_RUNS } from "./presses.js";
import { updatePreview } from "./preview.js";
import { UndoSteps } from "./undo.js";
import { fragmentOf } from "../whirl/fragment.js";
import { newKey, send, showFailure } from "../whirl/requests.js";

const TYPING_PAUSE = 450;
const LONGEST_PRESS = 500;

const form = document.getElementById("editor");
const hidden = (name) => form.querySelector(`input[name="${name}"]`);
let runKey = newKey(); // if the answer to Verify is lost, pressing it again leads to the same run
const undoSteps = new UndoSteps(form.dataset.spec);

let queue = Promise.resolve();
let waiting = 0;
let typing = null; // the timer that sends a field at the next pause
let isEdited = false; // a field has changed since the last request left
let failed = []; // the last request, if it got no answer, and those that waited behind it
let leaving = false; // for the page of a run that was started
const unsent = new Set(); // the requests that wait for their turn

const isUnkept = () => waiting > 0 || isEdited || failed.length > 0;

function showProgress() {
  document.body.toggleAttribute("data-busy", waiting > 0 || typing !== null);
  document.body.toggleAttribute("data-unkept", isUnkept());
}

function post(action = "", values = {}) {
  clearTimeout(typing);
  typing = null;
  if (!action && unsent.size) return queue; // one that has yet to leave will carry this change too
  const request = { action, values };
  unsent.add(request);
  waiting += 1;
  showProgress();
  queue = queue.then(() => exchange(request)).finally(() => {
    waiting -= 1;
    showProgress();
  });
  return queue;
}

async function exchange(request) {
  if (!unsent.delete(request) || leaving) return;
  if (request.action === "undo") Object.assign(request, latestUndo());
  const { action, values } = request;
  const before = { text: hidden("shared").value, version: hidden("version").value, base: hidden("base").value };
  const sent = valuesOf(form);
  const body = new FormData(form);
  isEdited = false;
  for (const [name, value] of Object.entries({ action, ...values })) body.set(name, value);
  const response = await send(form.dataset.url, { method: "POST", body, key: STARTS_RUNS.test(action) && runKey });
  leaving = response?.status === 201;
  if (leaving) return location.assign(response.headers.get("Location"));
  const fresh = response && (await fragmentOf(response)).querySelector("#editor");
  // What waits behind a request may rest on it, as Save does on the removal of a row.
  failed = fresh ? [] : [request, ...unsent];
  document.getElementById("offline").hidden = Boolean(fresh);
  if (!fresh) return unsent.clear();
  runKey = newKey();
  await pressEnded;
  const movePresses = followPresses(form, request, unsent);
  const { moves, hasUnsent } = takeAnswer(form, fresh, { action, sent });
  movePresses(moves);
  if (request.hasLapsed) showFailure(409, "The page changed while your press waited. Look, and press again.", true);
  history.replaceState(null, "", form.dataset.url);
  noteForUndo(before, action);
  if (action && !hasUnsent) focusWhatIsNew();
  if (action) document.getElementById("conflict")?.scrollIntoView({ block: "nearest" });
  if (hasUnsent) post();
  refresh();
}

// Leaving a field for a button posts the field. If the answer moved the button before it is released, the click is lost.
let pressEnded = Promise.resolve();

addEventListener("pointerdown", () => {
  pressEnded = new Promise((resolve) => {
    addEventListener("pointerup", () => setTimeout(resolve), { once: true });
    setTimeout(resolve, LONGEST_PRESS);
  });
});

function focusWhatIsNew() {
  const start = CSS.escape(form.dataset.focus);
  const field = start && form.querySelector(`[name^="${start}"], #${start}[tabindex]`);
  if (!field) return;
  for (let fold = field.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  field.focus();
  field.select?.();
}

function undo() {
  if (isEdited) post();
  post("undo");
}

/** Which step that is depends on the answers before it. */
function latestUndo() {
  const step = undoSteps.leadingTo(hidden("version").value).at(-1);
  return step ? { action: `undo:${step.base}`, values: { earlier: step.text } } : { action: "" };
}

function noteForUndo(before, action) {
  const version = hidden("version").value;
  if (version === before.version) return;
  if ("caughtUp" in form.dataset) return; // the earlier texts lack the changes that were brought in, so they are stale
  const steps = undoSteps.leadingTo(before.version);
  // To undo taking in another's revision is to be at odds with it again, or the next save would overwrite it.
  const base = /^(merge|discard)/.test(action) ? before.base : "";
  undoSteps.keep(version, action.startsWith("undo") ? steps.slice(0, -1) : [...steps, { text: before.text, base }]);
}

const settled = () => (typing === null ? queue : post());

function refresh() {
  document.getElementById("undo").disabled = Boolean(hidden("ahead")) || undoSteps.leadingTo(hidden("version").value).length === 0;
  updatePreview();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const button = event.submitter;
  button?.closest("details.menu")?.removeAttribute("open");
  if (!button?.dataset.confirm || confirm(button.dataset.confirm)) post(button?.value);
});

// By the second click of a double click, another row's button may have moved under the pointer.
form.addEventListener("click", (event) => event.detail > 1 && event.target.closest("button[name=action]") && event.preventDefault());

// A button that got no answer is pressed again only on request: the server may have acted on it.
const retry = () => failed.splice(0).forEach(({ action, values }) => post(action, values));
document.getElementById("retry").addEventListener("click", retry);
for (const occasion of ["online", "focus"]) addEventListener(occasion, () => failed.every(({ action }) => !action) && retry());

const isOfTheSpec = (field) => field.name && !field.closest("[data-enter]") && !field.name.startsWith("run-");

form.addEventListener("change", ({ target }) => isOfTheSpec(target) && target.isConnected && post(target.dataset.action));

form.addEventListener("input", ({ target }) => {
  if (!isOfTheSpec(target)) return;
  isEdited = true;
  if (target.hasAttribute("data-live")) {
    clearTimeout(typing);
    typing = setTimeout(post, TYPING_PAUSE);
  }
  showProgress();
});

// A name that was typed and then put back as it was gives no `change`.
form.addEventListener("focusout", ({ target }) => isEdited && target.value === target.defaultValue && post());

form.addEventListener("cells", async ({ target, detail }) => {
  await post(`${target.dataset.action}:${detail.runs}`);
  if (!detail.byPointer || waiting) return;
  form.elements["naming-name"]?.focus({ preventScroll: true });
  document.getElementById("naming")?.scrollIntoView({ block: "nearest", behavior: "smooth" });
});

form.addEventListener("keydown", (event) => {
  const button = event.target.closest("[data-enter]")?.querySelector("button:not(.quiet)");
  if (event.key === "Enter" && !event.defaultPrevented && event.target.localName === "input" && button) {
    event.preventDefault();
    button.click();
  }
});

document.addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey) || event.shiftKey) return;
  if (event.key === "s") event.repeat || post("save");
  else if (event.key === "z" && !event.target.matches("input, textarea")) undo();
  else return;
  event.preventDefault();
});

// A link waits for the edits before it, so that the next page shows them.
document.addEventListener("click", async (event) => {
  if (event.target.closest("#undo")) return undo();
  const link = event.target.closest("a[href]");
  if (!link || link.target || event.ctrlKey || event.metaKey || event.shiftKey || (!waiting && typing === null)) return;
  event.preventDefault();
  await settled();
  location.assign(link.href);
});

form.addEventListener("click", ({ target }) => {
  if (!target.dataset.line) return;
  const source = form.elements.source;
  const lines = source.value.split("\n").slice(0, Number(target.dataset.line));
  const end = lines.join("\n").length;
  source.focus({ preventScroll: true });
  source.setSelectionRange(end - lines.at(-1).length, end);
  form.querySelector(".lines").children[lines.length - 1]?.scrollIntoView({ block: "center" });
});

addEventListener("beforeunload", (event) => {
  if ((isUnkept() || "unstored" in form.dataset) && !leaving) event.preventDefault();
});

addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

offerCompletions(form, () => JSON.parse(form.dataset.words));
refresh();
