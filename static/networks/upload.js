// Sends the chosen or dropped files at once, and shows how far they have come.

import { clearFailure, credentials, showFailure } from "../whirl/requests.js";

const form = document.getElementById("upload");
const picker = form.elements.files;
const sending = document.getElementById("sending");
const progress = sending.querySelector("progress");
const status = sending.querySelector("p");
const refusal = document.getElementById("refusal");

let lastSent = []; // a checkpoint that lacked its statistics goes again, with them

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

function send(files) {
  if (!files.length || picker.disabled) return;
  lastSent = files;
  const size = files.reduce((sum, file) => sum + file.size, 0);
  const most = Number(form.dataset.mostBytes);
  if (size > most) return fail(`That is ${megabytes(size)}, and an upload may hold at most ${megabytes(most)}.`);
  const body = new FormData(form);
  body.delete("files");
  for (const file of files) body.append("files", file);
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
    else refusal.innerHTML = request.responseText;
  });
  refusal.replaceChildren();
  clearFailure(true);
  progress.value = 0;
  status.textContent = `Sending ${names}…`;
  setBusy(true);
  request.open("POST", form.action);
  for (const [name, value] of Object.entries(credentials(body))) request.setRequestHeader(name, value);
  request.send(body);
}

picker.addEventListener("change", () => send([...picker.files]));
refusal.addEventListener("change", ({ target }) => send([...lastSent, ...target.files]));
refusal.addEventListener("click", ({ target }) => {
  if (target.matches("#statistics button")) send([...lastSent, new File([], target.parentElement.dataset.noneMarker)]);
});

// The whole page takes a drop, so that a near miss does not make the browser open the file.
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    form.classList.toggle("over", type === "dragover");
    if (type !== "drop") return;
    const files = [...event.dataTransfer.files];
    const areAwaited = document.getElementById("statistics") && files.length === 1 && files[0].name.endsWith(".pkl");
    send(areAwaited ? [...lastSent, ...files] : files);
  });
}

addEventListener("pageshow", () => setBusy(false));
