// The share menu. Each choice is sent in its turn, and the menu is drawn again only when none is waiting.

import { fragmentOf } from "../whirl/fragment.js";
import { morph } from "../whirl/morph.js";
import { newKey, send, showFailure } from "../whirl/requests.js";

const menu = () => document.getElementById("share");
const waiting = []; // the first is on its way
let linkKey = newKey(); // if the answer is lost, pressing again gives the same link

function enqueue(form) {
  waiting.push({ form, body: new FormData(form) });
  if (waiting.length === 1) sendAll();
}

async function sendAll() {
  menu().ariaBusy = "true";
  let fresh = null;
  let hasFailed = false;
  let answer;
  while (waiting.length) {
    const { form, body } = waiting[0];
    const makesLink = "makesLink" in form.dataset;
    const response = await send(form.action, { method: "POST", body, key: makesLink && linkKey });
    answer = response && (await fragmentOf(response)).querySelector("#share");
    if (answer && makesLink) linkKey = newKey();
    fresh = answer ?? fresh;
    hasFailed ||= !answer;
    waiting.shift();
  }
  menu().ariaBusy = null;
  if (fresh) show(fresh);
  else for (const form of menu().querySelectorAll("form")) form.reset(); // it must not show what was not saved
  if (hasFailed && answer) showFailure(400, "An earlier change failed. The menu shows the link as it is now.", true);
}

function show(fresh) {
  if (menu().localName === fresh.localName) return morph(menu(), fresh, () => false);
  menu().replaceWith(fresh);
  document.getElementById("share-button").focus();
}

document.addEventListener("change", ({ target }) => target.closest("#share") && target.form && enqueue(target.form));

document.addEventListener("submit", (event) => {
  if (!event.target.closest("#share")) return;
  event.preventDefault();
  if (!waiting.some(({ form }) => form === event.target)) enqueue(event.target);
});

// By the second click of a double click, another link's button may have moved under the pointer.
document.addEventListener("click", (event) => event.detail > 1 && event.target.closest("#share button") && event.preventDefault());

addEventListener("beforeunload", (event) => waiting.length && event.preventDefault());
