// Puts the server's answer into the page, without losing or misplacing what was typed while it was on its way.
// A field's name holds its row's position, as in state-2-low. The answer's `moves` say where each row went.

import { morph } from "../whirl/morph.js";

const stateOf = (field) => (field.type === "checkbox" ? "checked" : "value");
const valueOf = (field) => field[stateOf(field)];
const isEditable = (field) => field.matches("input, select, textarea") && !["hidden", "file"].includes(field.type);

export const valuesOf = (form) => new Map([...form.elements].filter(isEditable).map((field) => [field, valueOf(field)]));

/** A button's value is a verb and a row, as in remove-state-2. Null if that row is gone. */
export function movedAction(action, moves) {
  const [, verb, row] = action.match(/^(\w+)-(.*)$/) ?? [];
  return Object.hasOwn(moves, row) ? moves[row] && `${verb}-${moves[row]}` : action;
}

function movedName(name, moves) {
  const [, row, field] = name.match(/^(.*)-(\w+)$/) ?? [];
  return Object.hasOwn(moves, row) ? moves[row] && `${moves[row]}-${field}` : name;
}

/** Returns the moves, and whether the page now holds typing that the server has yet to see. */
export function takeAnswer(form, fresh, { action, sent }) {
  const moves = JSON.parse(fresh.dataset.moves);
  const caughtUp = "caughtUp" in fresh.dataset;
  const active = sent.has(document.activeElement) ? document.activeElement : null;
  const caret = active && { name: active.name, start: active.selectionStart, end: active.selectionEnd, value: active.value };
  const typed = new Map([...sent].filter(([field, value]) => valueOf(field) !== value).map(([field]) => [field.name, valueOf(field)]));
  const sentSource = sent.get(form.elements.source);

  // The server tidies what it is sent, which must not happen under the caret. But a field that only holds the
  // caret must follow the spec, or it would send its old text back as an edit.
  const isTypedIn = active?.matches("[data-live], [type=text]") && active.value !== active.defaultValue;
  const staysAsTyped = (field) => typed.has(field.name) || (field === active && isTypedIn && !action && !caughtUp);
  morph(form, fresh, (field) => sent.has(field) && staysAsTyped(field) && movedName(field.name, moves) === field.name);

  for (const [name, value] of typed) {
    const newName = movedName(name, moves);
    const field = newName && newName !== name && form.elements[newName];
    if (field) field[stateOf(field)] = value;
  }
  if (caret?.name) restoreCaret(form, active, caret, movedName(caret.name, moves));
  if (typed.has("source") && form.elements.source.defaultValue !== sentSource && !form.elements.ahead) {
    // The text on screen lacks what the answer brought, so it is an edit of the text that was sent.
    form.elements.shared.value = sentSource;
    form.elements.version.value = "";
  }
  return { moves, hasUnsent: [...typed.keys()].some((name) => movedName(name, moves) !== name) };
}

function restoreCaret(form, active, caret, name) {
  const field = name && form.elements[name];
  if (!field) return active.blur();
  if (!field.focus || (field === active && field.value === caret.value)) return;
  field.focus({ preventScroll: true });
  if (typeof caret.start !== "number") return;
  // If the text changed before the caret, the caret keeps its distance from the end.
  const shift = field.value.startsWith(caret.value.slice(0, caret.start)) ? 0 : field.value.length - caret.value.length;
  field.setSelectionRange(Math.max(0, caret.start + shift), Math.max(0, caret.end + shift));
}
