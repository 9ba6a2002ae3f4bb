// A press that waits for its turn was meant for the page as it was. It must do the same thing afterwards, or nothing.

import { movedAction } from "./answer.js";

export const STARTS_RUNS = /^(verify|compare)/;
const OF_THE_WHOLE_SPEC = /^(save|verify-all|compare|discard|undo|merge)/;

/** What the button with this action says, and on which property's page. */
function meaningOf(form, action) {
  if (OF_THE_WHOLE_SPEC.test(action)) return "";
  const button = [...form.querySelectorAll("button[name=action]")].find(({ value }) => value === action);
  return [form.dataset.url, button?.ariaLabel, (button?.closest("li") ?? button)?.textContent].join("\n");
}

/** Call it before the answer to `answered` is shown, and call what it returns afterwards, with the answer's moves. */
export function followPresses(form, answered, requests) {
  const meant = new Map([...requests].filter(({ action }) => action).map((each) => [each, meaningOf(form, each.action)]));
  return (moves) => {
    for (const [request, meaning] of meant) {
      const action = movedAction(request.action, moves) ?? "";
      const isAnother = answered.action && meaningOf(form, action) !== meaning;
      const isUnseen = "caughtUp" in form.dataset && (STARTS_RUNS.test(action) || action === "discard");
      const lapses = !action || isAnother || isUnseen;
      request.hasLapsed = lapses && (isUnseen || request.action !== answered.action); // a repeat needs no word
      request.action = lapses ? "" : action;
    }
  };
}
