// The page of all sessions.

import { comparison } from "./compare.js";
import { card, h } from "./dom.js";
import * as format from "./format.js";
import { pager } from "./pager.js";
import { linksTo, relatives } from "./setup.js";
import { withUnit } from "./wording.js";

const SERVICE = new URL(".", location).href; // with any prefix that a proxy adds

function bestOf(session) {
  const { best } = session;
  if (!best) return "none yet";
  if (!format.hasSeveral(session)) {
    const amount = withUnit(format.bestValue(best), format.objective(session).unit);
    return [amount, Boolean(best.standard_error) && h("small", {}, " estimated")];
  }
  return session.objectives.map((one) => withUnit(format.outcome(best, one), one.unit)).join(", ");
}

const columns = [
  {
    title: "Session",
    key: ({ id, title }) => title ?? id,
    cell: ({ id, title }) => [
      h("a", { id: `open-${id}`, href: `#/sessions/${id}` }, title ?? id),
      title && h("small", {}, ` ${id}`),
    ],
  },
  { title: "Status", key: (session) => session.status, cell: format.status },
  { title: "Goal", key: format.goal },
  {
    title: "Trials",
    key: format.told,
    cell: (session) => [
      `${format.told(session)} of ${session.max_trials}`,
      format.progress(session),
    ],
  },
  { title: "Best result", key: ({ best }) => best?.estimate ?? best?.value, cell: bestOf },
  {
    title: "Builds on",
    key: (session) => relatives(session).join(" "),
    cell: (session) => linksTo(relatives(session)),
  },
  {
    title: "Created",
    key: (session) => session.created_at,
    cell: (session) => new Date(session.created_at).toLocaleDateString(),
  },
];

export function listPage(signal) {
  const create = h("a.button.primary.push.writes", { href: "#/new" }, "New session");
  const compared = comparison(signal);
  const shown = [{ title: "Compare", cell: compared.tick }, ...columns];
  return [
    h("div.row", {}, h("h1", {}, "Sessions"), create),
    pager("sessions", signal, { columns: shown, empty: beginning, isSearchedByServer: true })
      .element,
    compared.element,
  ];
}

const beginning = () =>
  card(
    "No sessions yet",
    h("p", {}, "To measure by hand, choose New session. A program begins like this:"),
    h(
      "pre",
      { tabIndex: 0 },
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
