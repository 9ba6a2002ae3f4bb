// Keeps the preview up with the draft. One simulation runs at a time, and an outdated one is never shown.

import { fragmentOf } from "../whirl/fragment.js";

let shown = null;

export async function updatePreview() {
  const preview = document.getElementById("preview");
  if (!preview || "previewing" in document.body.dataset) return;
  const url = preview.dataset.url;
  if (shown?.preview === preview && shown.url === url) return;
  document.body.toggleAttribute("data-previewing", true);
  const response = await fetch(url).catch(() => null);
  const answer = response?.ok && !response.redirected ? await fragmentOf(response) : "The preview did not arrive.";
  if (preview.dataset.url === url) {
    preview.replaceChildren(answer);
    shown = { preview, url };
  }
  document.body.toggleAttribute("data-previewing", false);
  updatePreview();
}
