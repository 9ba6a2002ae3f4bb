// Completes the name under the caret in fields marked data-complete.

const SHOWN = 8;

/** `words()` gives [text, what it is] pairs. */
export function offerCompletions(form, words) {
  const list = Object.assign(document.createElement("ul"), { id: "completions", hidden: true });
  list.setAttribute("role", "listbox");
  list.setAttribute("aria-label", "Completions");
  document.body.append(list);
  let field = null;
  let matches = [];
  let chosen = 0;

  const typed = () => field.value.slice(0, field.selectionStart).match(/(?<![\p{L}\d_.])[\p{L}_][\p{L}\d_]*$/u)?.[0] ?? "";

  function close() {
    list.hidden = true;
    field?.removeAttribute("aria-activedescendant");
  }

  function show() {
    list.replaceChildren(...matches.map(([text, meaning], position) => {
      const option = Object.assign(document.createElement("li"), { id: `completion-${position}`, textContent: text });
      option.setAttribute("role", "option");
      option.setAttribute("aria-selected", position === chosen);
      option.append(Object.assign(document.createElement("span"), { textContent: meaning }));
      option.addEventListener("pointerdown", (event) => {
        event.preventDefault();
        accept(text);
      });
      return option;
    }));
    const { left, bottom } = field.getBoundingClientRect();
    Object.assign(list.style, { left: `${left + scrollX}px`, top: `${bottom + scrollY + 2}px` });
    field.setAttribute("aria-controls", list.id);
    field.setAttribute("aria-activedescendant", `completion-${chosen}`);
    list.hidden = false;
  }

  function accept(text) {
    field.setRangeText(text, field.selectionStart - typed().length, field.selectionStart, "end");
    field.dispatchEvent(new Event("input", { bubbles: true }));
    close();
  }

  form.addEventListener("input", ({ target }) => {
    if (!target.hasAttribute("data-complete")) return;
    field = target;
    const start = typed();
    const known = words();
    const isComplete = known.some(([text]) => text === start);
    matches = start && !isComplete ? known.filter(([text]) => text.startsWith(start)).slice(0, SHOWN) : [];
    chosen = 0;
    matches.length ? show() : close();
  });

  form.addEventListener("keydown", (event) => {
    if (list.hidden) return;
    const step = { ArrowDown: 1, ArrowUp: matches.length - 1 }[event.key];
    if (step !== undefined) {
      chosen = (chosen + step) % matches.length;
      show();
    } else if (event.key === "Enter") {
      accept(matches[chosen][0]);
    } else {
      close();
      return;
    }
    event.preventDefault();
  }, true);

  form.addEventListener("focusout", close);
}
