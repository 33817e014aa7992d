// What a session searches, under which rules, and how that has changed. The report shares it.

import { remove } from "./api.js";
import { ask, button, card, facts, h, redraw, table } from "./dom.js";
import * as format from "./format.js";
import { plainlyOfAChange } from "./messages.js";
import { uploadCandidates } from "./upload.js";
import * as wording from "./wording.js";

const linkTo = (id) => h("a", { href: `#/sessions/${id}` }, id);
export const relatives = ({ related = [], from }) => [
  ...new Set([...(from ? [from] : []), ...related]),
];
export const linksTo = (ids) => ids.flatMap((id, index) => [index ? ", " : "", linkTo(id)]);
export const sentences = (texts) =>
  h(
    "ul",
    {},
    texts.map((text) => h("li", {}, text)),
  );

export function ranges(session) {
  const remarks = session.parameters.map((one) => wording.remarks(session, one));
  const more = (cell) => (remarks.some(Boolean) ? [cell] : []);
  return table(
    ["Parameter", "Settings", ...more("Remarks")],
    session.parameters.map((one, index) => [one.name, wording.range(one), ...more(remarks[index])]),
  );
}

export function rules(session) {
  const { constraints, candidate_list: list, objectives = [] } = session;
  const texts = [
    ...constraints.map((one) => wording.limit(session, one)),
    ...objectives
      .filter(({ low, high }) => (low ?? high) !== undefined)
      .map(
        (one) =>
          `${one.name} can only be ${wording.ends({ min: one.low, max: one.high }, one.unit)}`,
      ),
    list &&
      `Only the ${list.count} listed candidates for ${wording.series(list.parameters)} are proposed`,
  ].filter(Boolean);
  return texts.length > 0 && sentences(texts.map((text) => `${text}.`));
}

export const amendments = (made) =>
  made.map(({ made_at, changes }) =>
    h("div", {}, h("p.faint", {}, format.time(made_at)), sentences(changes.map(plainlyOfAChange))),
  );

export function choices(session) {
  const isLocal = session.scope === "local" || session.constraints.some((limit) => limit.safe);
  const { unit } = format.objective(session);
  const inUnit = (amount) => amount && wording.withUnit(amount, unit);
  return facts({
    Goal: format.goal(session),
    "Most trials": session.max_trials,
    "Scatter of repeats":
      session.noise === "auto"
        ? (format.scatter(session) ?? "to be estimated")
        : inUnit(session.noise),
    "Gains that are ignored": session.tolerance && `below ${inUnit(session.tolerance)}`,
    Search: isLocal && "stays near what works",
    Drift: session.drift && "followed, so the best is the setting that is best now",
    "Began with the data of": session.from && linkTo(session.from),
    "Learns from": session.related.length > 0 && linksTo(session.related),
    Strategy: session.strategy === "diagonal" && "diagonal, as published",
  });
}

export function setup(view) {
  const [element, { id, key }] = [h("div.panel"), view.session];

  function moveToTrash() {
    const { counts } = view.session;
    ask(
      `Delete ${id}?`,
      [
        h(
          "p",
          {},
          `It moves to the trash with its ${format.results(counts)}, and can be restored from there.`,
        ),
        counts.pending > 0 &&
          h("p.warning", {}, "Results for its pending trials will be refused meanwhile."),
      ],
      "Move to trash",
      async () => {
        await remove(`${view.path}?key=${key}`);
        location.hash = "#/trash";
      },
    );
  }

  function draw() {
    const { session } = view;
    return [
      card(
        "The campaign",
        session.description && h("p.note", {}, session.description),
        choices(session),
        h(
          "div.row.writes",
          {},
          h("a.button", { href: `#/sessions/${id}/like` }, "Start one like this"),
          session.candidate_list && button("Add candidates", () => uploadCandidates(view)),
          button("Delete", moveToTrash),
        ),
      ),
      card("Parameters", ranges(session)),
      rules(session) && card("Limits and rules", rules(session)),
      session.amendments.length > 0 &&
        card("Changes so far", amendments(session.amendments.toReversed())),
    ];
  }

  return {
    element,
    update: () => redraw(element, [view.session.max_trials, format.scatter(view.session)], draw),
  };
}
