// Ties comments to the step that the trace viewer shows.

const slider = () => document.querySelector('.trace[data-key="step"] .stepper input');

function offerStep() {
  const [choice, shown] = [document.querySelector("[data-comment-step]"), slider()];
  if (!choice || !shown) return;
  choice.hidden = false;
  choice.querySelector("input").value = shown.value;
  choice.querySelector("span").textContent = `About step ${shown.value}`;
}

document.addEventListener("click", (event) => {
  const [link, shown] = [event.target.closest("[data-step-link]"), slider()];
  if (!link || !shown) return;
  event.preventDefault();
  shown.value = link.dataset.stepLink;
  shown.dispatchEvent(new Event("input"));
  shown.closest(".trace").scrollIntoView();
});

document.addEventListener("step", offerStep);
document.addEventListener("htmx:afterSettle", offerStep);
offerStep();
