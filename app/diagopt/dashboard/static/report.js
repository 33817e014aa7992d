// A session on a page or two of paper, for a colleague.

import { get } from "./api.js";
import { chart } from "./chart.js";
import { button, figure, h, table } from "./dom.js";
import * as format from "./format.js";
import { frontOf, frontTable, parallelsOf } from "./front.js";
import { effectOf, fitOf, importanceOf, insightInto, ranked, verdictOn } from "./model-plots.js";
import { allNotes, noteLine } from "./notes.js";
import { courseOf, courseTitle, remarksOn } from "./plots.js";
import { drawBest, facts } from "./summary.js";
import { crossingLines, knobsOf, pathOf, readingsOf } from "./timelines.js";

const [MOST_EFFECTS, MOST_TRIALS, MOST_COLUMNS, MOST_NOTES, MOST_PATHS] = [6, 8, 8, 10, 12];

export async function reportPage(id, signal) {
  const path = `sessions/${id}`;
  const session = await get(path);
  const isSeveral = format.hasSeveral(session);
  const [history, notes, insight, front] = await Promise.all([
    get(`${path}/history`),
    allNotes(path),
    insightInto(path, session),
    isSeveral && get(`${path}/front`),
  ]);
  const [drawings, label] = [[], format.valueLabel(session)];

  function plot(description, build) {
    const { element, draw } = chart(description, signal, { isEager: true });
    drawings.push(() => draw(build));
    return element;
  }

  const titled = (title, build) => figure(title, plot(title, build));
  const knobs = knobsOf(session);
  const isReliable = insight?.fit.reliable;
  const printing = button("Print", () => print(), { className: "primary push", disabled: true });
  const page = h(
    "article.report.stack",
    {},
    h("div.row.screen", {}, h("a", { href: `#/sessions/${id}` }, "Back to the session"), printing),
    h(
      "div",
      {},
      h("h1", {}, session.id),
      h(
        "p.faint",
        {},
        `${format.results(session.counts)}, from ${format.day(session.created_at)}. Report of ${format.day(Date.now())}.`,
      ),
    ),
    h(
      "div.columns",
      {},
      h("div.stack", {}, h("h2", {}, "Best setting"), drawBest(session)),
      h("div.stack", {}, h("h2", {}, "The campaign"), facts(session)),
    ),
    insight &&
      h("div", {}, h("p.advice", {}, insight.advice.text), h("p.faint", {}, verdictOn(insight))),
    isSeveral
      ? titled("The front", () =>
          frontOf(session, front.trials, history.trials, session.objectives, session.best),
        )
      : figure(
          courseTitle(session),
          plot(courseTitle(session), () => courseOf(session, history.trials)),
          h("p.faint", {}, remarksOn(history)),
        ),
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
    session.objectives?.length > 2 &&
      titled("The front in all objectives", () => parallelsOf(session, front.trials, session.best)),
    insight &&
      h(
        "div.columns",
        {},
        isReliable &&
          titled(`What matters for ${format.objective(session).name}`, () =>
            importanceOf(session, insight),
          ),
        titled("Each trial, as predicted without it", () => fitOf(insight, label)),
      ),
    isReliable &&
      figure(
        "Effects through the best setting (ringed), ± two standard errors",
        h(
          "div.columns.three",
          {},
          ranked(session, insight)
            .slice(0, MOST_EFFECTS)
            .map((parameter) =>
              plot(`The effect of ${parameter.name}`, () => effectOf(parameter, insight, label)),
            ),
        ),
      ),
    isSeveral
      ? figure(
          `Along the front of ${format.counted(front.total, "trial")}`,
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
  const counts = (trial) => trial.value !== null && format.isFeasible(session, trial);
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
      ...shown.map(
        (parameter, index) =>
          parameter.choices?.[trial.x[index]] ?? format.dial(parameter, trial.x[index]),
      ),
    ]),
  );
}
