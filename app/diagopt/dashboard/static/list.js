// The page of all sessions.

import { card, h } from "./dom.js";
import * as format from "./format.js";
import { pager } from "./pager.js";

const SERVICE = new URL(".", location).href; // with any prefix that a proxy adds

const columns = [
  {
    title: "Session",
    key: ({ id }) => id,
    cell: ({ id }) => h("a", { id: `open-${id}`, href: `#/sessions/${id}` }, id),
  },
  { title: "Status", key: (session) => session.status, cell: format.status },
  { title: "Goal", key: format.goal },
  { title: "Progress", cell: format.progress },
  {
    title: "Trials",
    key: format.told,
    cell: (session) => `${format.told(session)} of ${session.max_trials}`,
  },
  {
    title: "Best value",
    key: ({ best }) => best?.estimate ?? best?.value,
    cell: ({ best }) => (best ? format.bestValue(best) : "none yet"),
  },
  {
    title: "Created",
    key: (session) => session.created_at,
    cell: (session) => format.time(session.created_at),
  },
];

export function listPage(signal) {
  const create = h("a.button.primary.push.writes", { href: "#/new" }, "New session");
  return [
    h("div.row", {}, h("h1", {}, "Sessions"), create),
    pager("sessions", signal, { columns, empty: beginning }).element,
  ];
}

const beginning = () =>
  card(
    "No sessions yet",
    h("p", {}, "To measure by hand, choose New session. A program begins like this:"),
    h(
      "pre",
      {},
      [
        `curl ${SERVICE}sessions -d '{"id": "try-1", "bounds": [[0, 1], [0, 1]]}'`,
        `curl ${SERVICE}sessions/try-1/ask -d '{}'`,
        `curl ${SERVICE}sessions/try-1/tell -d '{"id": 1, "value": 3.25, "next": 1}'`,
      ].join("\n"),
    ),
    h(
      "p",
      {},
      "To watch a simulated instrument first, run ",
      h("code", {}, "make demo"),
      " in diagopt's folder.",
    ),
  );
