// What every request from a page shares: it says who sends it, it is carried out once, and its failure is shown.

const REPEAT_PAUSE = 10_000; // how long a sent form ignores clicks, in case the user stopped the page from leaving
const NO_ANSWER = "The server did not answer. Check the connection, and try again.";
const SIGNED_OUT = "You are signed out. Sign in, then come back to this tab and try again.";

const notice = document.getElementById("failure");
let failedToChange = false; // then a poll that succeeds must not take the notice away

/** Two requests with the same key and content are carried out once, and get the same answer. */
export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

// Signing in again replaces the token that the page was drawn with.
const csrfToken = () => document.cookie.match(/(?:^|; )csrftoken=(\w+)/)?.[1] ?? document.body.dataset.csrf ?? "";

/** The headers for a request by script. It also renews the token in `fields`, as the server reads that one first. */
export function credentials(fields, key) {
  if (fields?.has?.("csrfmiddlewaretoken")) fields.set("csrfmiddlewaretoken", csrfToken());
  const headers = { "X-Requested-With": "XMLHttpRequest", "X-CSRFToken": csrfToken() };
  if (document.body.dataset.user) headers["X-Whirl-User"] = document.body.dataset.user;
  if (key) headers["Idempotency-Key"] = key;
  return headers;
}

/** Like `fetch`, but a failure is shown to the user, and gives null. */
export async function send(url, { key, ...options } = {}) {
  const changes = options.method === "POST";
  const headers = { ...credentials(options.body, key), ...options.headers };
  const response = await fetch(url, { ...options, headers }).catch(() => null);
  if (response?.ok) {
    clearFailure(changes);
    return response;
  }
  if (!options.signal?.aborted) showFailure(response?.status ?? 0, await response?.text().catch(() => ""), changes);
  return null;
}

export function showFailure(status, body, changes) {
  if (failedToChange && !changes) return;
  failedToChange = changes;
  // Without an answer from the server itself, nobody knows whether the request arrived.
  const isCertain = status >= 400 && status < 500;
  const outcome = !changes ? "This page is out of date." : isCertain ? "That was not done." : "That may not have been done.";
  notice.querySelector("p").textContent = `${outcome} ${reasonOf(status, body)}`;
  notice.querySelector("a").hidden = status !== 401;
  notice.hidden = false;
}

export function clearFailure(changes) {
  if (failedToChange && !changes) return;
  failedToChange = false;
  notice.hidden = true;
}

function reasonOf(status, body = "") {
  if (status === 401) return SIGNED_OUT;
  if ([0, 502, 504].includes(status)) return NO_ANSWER;
  const isPage = body.trimStart().startsWith("<");
  const said = isPage ? new DOMParser().parseFromString(body, "text/html").getElementById("problem")?.textContent : body;
  return said || `The server answered with error ${status}.`;
}

notice.querySelector("button").addEventListener("click", () => clearFailure(true));

// htmx

const keys = new WeakMap(); // an element keeps its key until it succeeds, so that trying again is safe

document.addEventListener("htmx:configRequest", ({ detail }) => {
  if (detail.verb === "post" && !keys.has(detail.elt)) keys.set(detail.elt, newKey());
  Object.assign(detail.headers, credentials(detail.formData, keys.get(detail.elt)));
});

document.addEventListener("htmx:confirm", (event) => {
  const { verb, triggeringEvent } = event.detail;
  if (verb === "post" && triggeringEvent?.type === "click" && triggeringEvent.detail > 1) event.preventDefault();
});

document.addEventListener("htmx:beforeSwap", ({ detail: { xhr, requestConfig, isError } }) => {
  if (isError) return showFailure(xhr.status, xhr.responseText, requestConfig.verb === "post");
  keys.delete(requestConfig.elt);
  clearFailure(requestConfig.verb === "post");
});

for (const type of ["htmx:sendError", "htmx:timeout", "htmx:responseError"]) {
  document.addEventListener(type, ({ detail: { xhr, requestConfig } }) => {
    if (!xhr.status) showFailure(0, "", requestConfig.verb === "post");
  });
}

// Plain forms. This listens on the window, to come after any script that takes a form over.

let pageKey = newKey();
let sent = null;

addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || form.method !== "post") return;
  if (sent?.button === (event.submitter ?? form) && event.timeStamp - sent.at < REPEAT_PAUSE) return event.preventDefault();
  sent = { button: event.submitter ?? form, at: event.timeStamp };
  const field = form.querySelector("input[name=once]") ?? form.appendChild(document.createElement("input"));
  Object.assign(field, { type: "hidden", name: "once", value: pageKey });
});

// Whoever comes back to a page and sends its form again means it.
addEventListener("pageshow", ({ persisted }) => {
  if (persisted) [pageKey, sent] = [newKey(), null];
});
