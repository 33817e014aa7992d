// Notes on the session and on its trials.

import { get } from "./api.js";
import { action, card, errorLine, field, h, redraw } from "./dom.js";
import * as format from "./format.js";

// Those after the `known` ones, which never change.
export async function allNotes(path, known = []) {
  const { notes, next_after } = await get(`${path}/notes?after=${known.at(-1)?.id ?? 0}`);
  return next_after ? allNotes(path, [...known, ...notes]) : [...known, ...notes];
}

export const noteLine = ({ text, trial, created_at }) =>
  h(
    "p.note",
    {},
    h("span.faint", {}, `${format.time(created_at)}${trial ? `, trial ${trial}` : ""}: `),
    text,
  );

export function notes(view) {
  const [list, error] = [h("div.stack.notes", { tabIndex: 0 }), errorLine()];
  const [text, trial] = [
    h("textarea", { required: true, rows: 2, maxLength: 2000 }),
    h("input", { inputMode: "numeric", placeholder: "none" }),
  ];
  const draft = `note ${view.session.key}`;
  [text.value, trial.value] = JSON.parse(sessionStorage.getItem(draft)) ?? ["", ""];
  const oninput = () => sessionStorage.setItem(draft, JSON.stringify([text.value, trial.value]));
  const onsubmit = action(error, async () => {
    await view.post("notes", { text: text.value, trial: trial.value.trim() || null });
    text.value = trial.value = "";
    sessionStorage.removeItem(draft);
    await view.refresh();
  });
  const form = h(
    "form.row.fields.writes",
    { onsubmit, oninput },
    field("Note", text, "wide"),
    field("On trial", trial),
    h("button", {}, "Add note"),
  );
  const update = () => redraw(list, view.notes.length, () => view.notes.toReversed().map(noteLine));
  return { element: card("Notes", form, error, list), update, hasDraft: () => Boolean(text.value) };
}
