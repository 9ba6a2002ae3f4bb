// Ties comments to the steps of the trace viewer, and counts them at the top of the page.

const trace = () => document.querySelector('.trace:is([data-key="step"], [data-key="region-step"])');
const slider = () => trace()?.querySelector(".stepper input");
const counted = (count) => `${count} comment${count === 1 ? "" : "s"}`;
const linksTo = (step) => document.querySelectorAll(`[data-step-link="${step}"]`);

function offerStep() {
  const [choice, shown] = [document.querySelector("[data-comment-step]"), slider()];
  if (!choice || !shown) return;
  choice.hidden = false;
  choice.querySelector("input").value = shown.value;
  choice.querySelector("span").textContent = `About step ${shown.value}`;
}

function drawn(name, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

/** A bubble with the count, on the corner of the column's "Step n". */
function markColumn(column, count) {
  const { x, y, width } = column.querySelector(".tab").getBBox();
  const place = { class: "comment-mark", transform: `translate(${x + width - 2} ${y + 4})` };
  const bubble = drawn("path", { d: "M-7 7V0a7 7 0 1 1 7 7z" });
  column.append(drawn("g", place, drawn("title", {}, counted(count)), bubble, drawn("text", { y: 3.3 }, count)));
}

function markSteps() {
  const total = document.querySelectorAll("#comments article").length;
  Object.assign(document.getElementById("comment-count"), { textContent: counted(total), hidden: !total });
  for (const mark of document.querySelectorAll(".comment-mark")) mark.remove();
  trace()?.querySelectorAll(".step").forEach((panel) => {
    const { step } = panel.dataset;
    const count = linksTo(step).length;
    if (!count) return;
    const link = Object.assign(document.createElement("a"), { className: "comment-mark small", href: "#comments" });
    link.textContent = counted(count);
    panel.querySelector("h3").after(link);
    const column = trace().querySelector(`.state[data-step="${step}"]`);
    if (column) markColumn(column, count);
  });
}

document.addEventListener("click", (event) => {
  const [link, shown] = [event.target.closest("[data-step-link]"), slider()];
  if (!link || !shown) return;
  event.preventDefault();
  shown.value = link.dataset.stepLink;
  shown.dispatchEvent(new Event("input"));
  trace().scrollIntoView();
});

function refresh() {
  offerStep();
  markSteps();
}

document.addEventListener("step", offerStep);
document.addEventListener("explained", markSteps);
document.addEventListener("htmx:afterSettle", refresh);
refresh();
