// Sends the chosen or dropped files at once, and shows how far they have come.

import { clearFailure, credentials, showFailure } from "../whirl/requests.js";

const form = document.getElementById("upload");
const picker = form.elements.files;
const sending = document.getElementById("sending");
const progress = sending.querySelector("progress");
const status = sending.querySelector("p");
const refusal = document.getElementById("refusal");

let lastSent = []; // files that left a question open go again, with the answer
let recordings = []; // whose actions the answer must give

const megabytes = (bytes) => `${(bytes / 2 ** 20).toLocaleString("en", { maximumFractionDigits: 1 })} MB`;

function fail(message) {
  const notice = Object.assign(document.createElement("p"), { className: "notice error", textContent: message });
  notice.setAttribute("role", "alert");
  refusal.replaceChildren(notice);
}

function setBusy(isBusy) {
  sending.hidden = !isBusy;
  picker.disabled = isBusy;
  picker.value = "";
}

function sendAfresh(files) {
  if (!files.length || picker.disabled) return;
  refusal.replaceChildren(); // with the answers that were given for other files
  recordings = [];
  send(files);
}

function sendWithRecordings(files) {
  recordings = files;
  send(lastSent);
}

function send(files) {
  if (!files.length || picker.disabled) return;
  lastSent = files;
  const size = [...files, ...recordings].reduce((sum, file) => sum + file.size, 0);
  const most = Number(form.dataset.mostBytes);
  if (size > most) return fail(`That is ${megabytes(size)}, and an upload may hold at most ${megabytes(most)}.`);
  const body = new FormData(form);
  body.delete("files");
  body.delete("recording");
  for (const file of files) body.append("files", file);
  for (const file of recordings) body.append("recording", file);
  const names = files.length > 2 ? `${files.length} files` : files.map((file) => file.name).join(" and ");
  const request = new XMLHttpRequest(); // fetch cannot tell how much has been sent
  request.upload.addEventListener("progress", ({ loaded, total }) => (progress.value = loaded / total));
  request.upload.addEventListener("load", () => {
    progress.removeAttribute("value");
    status.textContent = `Reading ${names} and checking its answers…`;
  });
  request.addEventListener("loadend", () => {
    if (request.status === 201) return location.assign(request.getResponseHeader("Location"));
    setBusy(false);
    if (request.status === 0) fail("The upload did not arrive. Check the connection. To send a folder, zip it.");
    else if (request.status !== 200) showFailure(request.status, request.responseText, true);
    else {
      refusal.innerHTML = request.responseText;
      document.getElementById("question")?.scrollIntoView({ block: "nearest" });
    }
  });
  if (!document.getElementById("question")) refusal.replaceChildren(); // an answer stays until the server has it
  clearFailure(true);
  progress.value = 0;
  status.textContent = `Sending ${names}…`;
  setBusy(true);
  request.open("POST", form.action);
  for (const [name, value] of Object.entries(credentials(body))) request.setRequestHeader(name, value);
  request.send(body);
}

picker.addEventListener("change", () => sendAfresh([...picker.files]));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  send(lastSent);
});
refusal.addEventListener("change", ({ target }) => {
  if (target.name === "recording") sendWithRecordings([...target.files]);
  else if (target.files) send([...lastSent, ...target.files]);
});
refusal.addEventListener("click", ({ target }) => {
  if (target.matches("#statistics button")) send([...lastSent, new File([], target.parentElement.dataset.noneMarker)]);
  if (target.matches("#forget-recording")) sendWithRecordings([]);
});

// The whole page takes a drop, so that a near miss does not make the browser open the file.
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    form.classList.toggle("over", type === "dragover");
    if (type !== "drop") return;
    const files = [...event.dataTransfer.files];
    const areAwaited = (id, names) => document.getElementById(id) && files.length && files.every(({ name }) => names.test(name));
    if (areAwaited("statistics", /\.pkl$/)) send([...lastSent, ...files]);
    else if (areAwaited("question", /\.(csv|tsv|txt|jsonl?|np[yz]|hdf5)$/i)) sendWithRecordings(files);
    else sendAfresh(files);
  });
}

addEventListener("pageshow", () => setBusy(false));
