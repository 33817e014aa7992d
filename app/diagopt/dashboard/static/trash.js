// The page of deleted sessions, each of which can be restored or erased.

import { post, Refusal, remove } from "./api.js";
import { action, ask, button, card, errorLine, field, h } from "./dom.js";
import * as format from "./format.js";
import { pager } from "./pager.js";

export function trashPage(signal) {
  const error = errorLine();

  async function restoreAs(key, body) {
    location.hash = `#/sessions/${(await post(`trash/${key}/restore`, body)).id}`;
  }

  async function restore({ id, key }) {
    try {
      await restoreAs(key);
    } catch (cause) {
      if (cause.code !== "id_in_use") throw cause;
      const name = h("input", { value: `${id}-restored`, required: true, autocomplete: "off" });
      ask(
        `Restore ${id}`,
        [h("p", {}, `Another session is now named ${id}.`), field("New name", name)],
        "Restore",
        () => restoreAs(key, { id: name.value.trim() }),
      );
    }
  }

  function erase({ id, key, counts }) {
    const name = h("input", { required: true, autocomplete: "off" });
    ask(
      `Erase ${id} for good?`,
      [
        h(
          "p.error",
          {},
          `This erases the session and its ${format.results(counts)}. It can't be undone.`,
        ),
        field("Type the session's name to confirm", name),
      ],
      "Erase for good",
      async () => {
        if (name.value.trim() !== id)
          throw new Refusal({ detail: `That isn't its name, ${id}. Nothing was erased.` });
        await remove(`trash/${key}`);
        await list.update();
      },
    );
  }

  const control = (verb, session, onclick) =>
    button(verb, onclick, {
      id: `${verb}-${session.key}`,
      className: "quiet writes",
      ariaLabel: `${verb} ${session.id}`,
    });
  const list = pager("trash", signal, {
    columns: [
      { title: "Session", key: (session) => session.id },
      { title: "Holds", key: (session) => format.results(session.counts) },
      {
        title: "Deleted",
        key: (session) => session.deleted_at,
        cell: (session) => format.time(session.deleted_at),
      },
      {
        title: "Actions",
        cell: (session) => [
          control(
            "Restore",
            session,
            action(error, () => restore(session)),
          ),
          control("Erase", session, () => erase(session)),
        ],
      },
    ],
    empty: () => card("The trash is empty"),
  });
  return [
    h("h1", {}, "Trash"),
    h("p.faint", {}, "A deleted session stays here, whole, until someone erases it."),
    error,
    list.element,
  ];
}
