// A session on a page or two of paper, for a colleague.

import { get } from "./api.js";
import { chart } from "./chart.js";
import { button, figure, h, table } from "./dom.js";
import * as format from "./format.js";
import { frontOf, frontTable, parallelsOf } from "./front.js";
import { keepAsTyped, namesIn } from "./messages.js";
import {
  EFFECTS,
  effectOf,
  FIT,
  fitOf,
  importanceOf,
  insightInto,
  likenessLine,
  ranked,
  verdictOn,
} from "./model-plots.js";
import { allNotes, noteLine } from "./notes.js";
import { courseOf, courseTitle, remarksOn } from "./plots.js";
import { amendments, choices, ranges, rules } from "./setup.js";
import { drawBest } from "./summary.js";
import { crossingLines, knobsOf, pathOf, readingsOf } from "./timelines.js";

const [MOST_EFFECTS, MOST_TRIALS, MOST_COLUMNS, MOST_NOTES, MOST_PATHS] = [6, 8, 8, 10, 12];

export async function reportPage(id, signal) {
  const path = `sessions/${id}`;
  const session = await get(path);
  keepAsTyped(() => namesIn(session));
  const isSeveral = format.hasSeveral(session);
  const aims = (session.objectives ?? [null]).map((_, index) => index);
  const [history, notes, front] = await Promise.all([
    get(`${path}/history`),
    allNotes(path),
    isSeveral && get(`${path}/front`),
  ]);
  const [drawings, insights] = [[], []];
  for (const one of session.objectives ?? [format.objective(session)])
    insights.push(await insightInto(path, session, new URLSearchParams({ objective: one.name })));

  function plot(description, build) {
    const { element, draw } = chart(description, signal, { isEager: true });
    drawings.push(() => draw(build));
    return element;
  }

  const titled = (title, build) => figure(title, plot(title, build));
  const knobs = knobsOf(session);
  const hasResults = history.trials.length > 0;

  function aboutObjective(index) {
    const [[seen, trials], insight] = [
      format.seenAs(session, history.trials, index),
      insights[index],
    ];
    const [label, isReliable] = [format.valueLabel(seen), insight?.fit.reliable];
    return h(
      "section.stack",
      {},
      isSeveral && h("h2", {}, label),
      insight &&
        h("div", {}, h("p.advice", {}, insight.advice.text), h("p.faint", {}, verdictOn(insight))),
      insight?.related?.map(likenessLine),
      figure(
        courseTitle(seen),
        plot(courseTitle(seen), () => courseOf(seen, trials)),
        h("p.faint", {}, remarksOn({ ...history, trials })),
      ),
      insight &&
        h(
          "div.columns",
          {},
          isReliable &&
            titled(`What matters for ${format.objective(seen).name}`, () =>
              importanceOf(seen, insight),
            ),
          titled(FIT, () => fitOf(insight, label)),
        ),
      isReliable &&
        figure(
          EFFECTS,
          h(
            "div.columns.three",
            {},
            ranked(seen, insight)
              .slice(0, MOST_EFFECTS)
              .map((parameter) =>
                plot(`The effect of ${parameter.name}`, () => effectOf(seen, parameter, insight)),
              ),
          ),
        ),
    );
  }

  const printing = button("Print", () => print(), { className: "primary push", disabled: true });
  const page = h(
    "article.report.stack",
    {},
    h("div.row.screen", {}, h("a", { href: `#/sessions/${id}` }, "Back to the session"), printing),
    h(
      "div",
      {},
      h("h1", {}, session.title ?? session.id),
      h(
        "p.faint",
        {},
        session.title && `Session ${session.id}. `,
        `${format.results(session.counts)}, from ${format.day(session.created_at)}. Report of ${format.day(Date.now())}.`,
      ),
    ),
    h(
      "div.columns",
      {},
      h("div.stack", {}, h("h2", {}, "Best setting"), drawBest(session)),
      h(
        "div.stack",
        {},
        h("h2", {}, "The campaign"),
        session.description && h("p.note", {}, session.description),
        choices(session),
        rules(session),
      ),
    ),
    front?.total > 0 &&
      titled("The front: the best trade-offs", () =>
        frontOf(session, front.trials, history.trials, session.objectives, session.best),
      ),
    front?.total > 0 &&
      aims.length > 2 &&
      titled("The front in all objectives", () => parallelsOf(session, front.trials, session.best)),
    hasResults && aims.map(aboutObjective),
    hasResults &&
      format.hasLimits(session) &&
      figure(
        "Readings and their limits",
        crossingLines(session, history.trials),
        format
          .limitedNames(session)
          .map((name) =>
            plot(`${name} and its limits`, () => readingsOf(session, history.trials, name)),
          ),
      ),
    hasResults &&
      session.drift &&
      figure(
        knobs.length > MOST_PATHS
          ? `Where the first ${MOST_PATHS} of ${knobs.length} parameters have been`
          : "Where each parameter has been",
        h(
          "div.columns.three",
          {},
          knobs
            .slice(0, MOST_PATHS)
            .map((knob) =>
              plot(`The setting of ${knob.name}`, () => pathOf(session, history.trials, knob)),
            ),
        ),
      ),
    isSeveral
      ? figure(
          `${front.total > MOST_TRIALS ? "A selection from" : "Along"} the front of ${format.counted(front.total, "trial")}`,
          frontTable(
            { ...session, parameters: session.parameters.slice(0, MOST_COLUMNS) },
            front.trials,
            MOST_TRIALS,
          ),
        )
      : figure(
          `The ${session.drift ? "latest" : "best"} readings`,
          chosenTrials(session, history.trials),
        ),
    figure("What was searched", ranges(session)),
    session.amendments.length > 0 &&
      figure(
        session.amendments.length > MOST_NOTES
          ? `The last ${MOST_NOTES} changes to the campaign`
          : "Changes to the campaign",
        amendments(session.amendments.slice(-MOST_NOTES)),
      ),
    notes.length > 0 &&
      figure(
        notes.length > MOST_NOTES ? `The last ${MOST_NOTES} of ${notes.length} notes` : "Notes",
        notes.slice(-MOST_NOTES).map(noteLine),
      ),
  );
  setTimeout(async () => {
    // once it is on the page, and has a size
    for (const draw of drawings) await draw();
    printing.disabled = false;
  });
  return page;
}

// The best, or the latest if the machine drifts.
function chosenTrials(session, trials) {
  const [objective, outcomes] = [
    session.objectives?.[0] ?? session,
    format.outcomeNames(session).slice(0, 2),
  ];
  const counts = (trial) => trial.value !== null && format.mayBeBest(session, trial);
  const rank = ({ id, value }) => (session.drift ? -id : format.loss(objective, value));
  const chosen = trials
    .filter(counts)
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, MOST_TRIALS);
  const shown = session.parameters.slice(0, MOST_COLUMNS);
  return table(
    ["Trial", format.valueLabel(session), ...outcomes, ...shown.map(format.label)],
    chosen.map((trial) => [
      trial.id,
      format.short(trial.value),
      ...outcomes.map((name) => format.short(trial.outcomes?.[name])),
      ...shown.map((parameter) => format.dialled(parameter, format.named(session, trial))),
    ]),
  );
}
