// Keeps the page of a run or a table current. The socket says when something changed; the server draws it.

import { morph } from "../whirl/morph.js";

const FINISHED = 1000;
const FORBIDDEN = 4403;
const QUIET_SECONDS = 15; // a connection can die without closing, so after this long a running page asks
const ANSWER_SECONDS = 20;
const live = document.getElementById("live");
const show = (id, shown) => (document.getElementById(id).hidden = !shown);
const now = () => performance.now() / 1000;
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

let stale = false;
let refreshing = false;
let lastEvent = 0;
let startedAt = null;
let heardAt = 0;
let isCutOff = false;

function listen(failures = 0) {
  const url = new URL(live.dataset.socket, location);
  url.protocol = location.protocol.replace("http", "ws");
  url.searchParams.set("after", lastEvent);
  const socket = new WebSocket(url);
  socket.onmessage = ({ data }) => {
    failures = 0;
    const { events, place } = JSON.parse(data);
    lastEvent = events?.at(-1)?.number ?? lastEvent;
    const shown = document.getElementById("place");
    if (shown && place > 1) shown.textContent = place; // a long queue would otherwise redraw every page in it
    else refresh();
  };
  socket.onclose = async ({ code }) => {
    if (code === FORBIDDEN) return stop();
    if (code === FINISHED) return;
    await pause(Math.min(500 * 2 ** failures, 5000));
    refresh(); // so that the page still moves behind a proxy that lets no socket through
    if (live.dataset.socket) listen(failures + 1);
  };
}

/** One request at a time, and the slower the server, the rarer. */
async function refresh() {
  stale = true;
  if (refreshing) return;
  refreshing = true;
  while (stale && live.dataset.source) {
    stale = false;
    const began = performance.now();
    const failed = await redraw().then(() => false, () => true);
    isCutOff = failed;
    show("offline", failed);
    if (live.dataset.source) live.classList.toggle("stopped", failed);
    tick();
    stale ||= failed;
    await pause(failed ? 2000 : Math.min(150 + 2 * (performance.now() - began), 2000));
  }
  refreshing = false;
}

async function redraw() {
  const response = await fetch(live.dataset.source, { signal: AbortSignal.timeout(1000 * ANSWER_SECONDS) });
  if (response.redirected || [403, 404].includes(response.status)) return stop();
  if (!response.ok) throw new Error(response.statusText);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of [...fresh.body.children]) morph(document.getElementById(part.id), part, () => false);
  document.title = `${live.dataset.title} · whirlweb`;
  document.querySelector("link[rel=icon]").href = live.dataset.icon;
  if (!live.dataset.source) document.getElementById("announcer").textContent = `${live.dataset.title}. ${live.dataset.summary}`;
  drawn();
}

function stop() {
  delete live.dataset.source;
  delete live.dataset.socket;
  live.classList.add("stopped");
  show("closed", true);
}

function drawn() {
  const clock = live.querySelector("[data-elapsed]");
  heardAt = now();
  startedAt = clock && heardAt - Number(clock.dataset.elapsed);
  tick();
  if (live.querySelector(".trace")) import("../report/trace.js").then(({ watchTraces }) => watchTraces());
  if (live.querySelector(".start-map")) import("../report/map.js").then(({ watchMaps }) => watchMaps());
  if (live.querySelector(".reach")) import("../report/reach.js");
}

function minutes(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

function tick() {
  const clock = live.querySelector("[data-elapsed]");
  if (!clock || !live.dataset.source) return;
  const elapsed = minutes(Math.max(0, (isCutOff ? heardAt : now()) - startedAt));
  clock.textContent = isCutOff ? `Last heard of at ${elapsed}` : `${elapsed} of at most ${minutes(clock.dataset.limit)}`;
  if (!refreshing && now() - heardAt > QUIET_SECONDS) refresh();
}

drawn();
if (live.dataset.socket) {
  listen();
  setInterval(tick, 500);
}
