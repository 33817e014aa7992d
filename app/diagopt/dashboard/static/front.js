// The trials that no other beats. A click, or a row's button, shows a trial's setting.

import { get } from "./api.js";
import { limitLines, valueScale } from "./axes.js";
import { axis, chart, colour, plain } from "./chart.js";
import { settingInputs } from "./conditions.js";
import { button, card, errorLine, facts, field, fill, h, select, table } from "./dom.js";
import * as format from "./format.js";

const [MOST_ROWS, MOST_LINES] = [30, 300];
const evenly = (list, most) =>
  list.filter((_, index) => index % Math.ceil(list.length / most) === 0);

// With noise, a trial stands where it is estimated to be.
const outcomeOf = (trial, { name }) => trial.estimates?.[name]?.mean ?? trial.outcomes?.[name];

export function frontOf(session, front, told, [across, up], chosen) {
  const others = told.filter(
    (trial) =>
      trial.status === "completed" &&
      [across, up].every((one) => outcomeOf(trial, one) !== undefined),
  );
  const scales = [across, up].map((one) =>
    valueScale([...others, ...front].map((trial) => outcomeOf(trial, one))),
  );
  const trace = (name, trials, marker, [x, y] = [(at) => at, (at) => at]) => ({
    name,
    marker,
    mode: "markers",
    cliponaxis: false,
    customdata: trials.map((trial) => trial.id),
    hovertemplate: "trial %{customdata}<extra></extra>",
    x: trials.map((trial) => x(outcomeOf(trial, across))),
    y: trials.map((trial) => y(outcomeOf(trial, up))),
  });
  const ids = new Set(front.map((trial) => trial.id));
  const beaten = others.filter((trial) => !ids.has(trial.id));
  const drawnIn = scales.map((scale) => scale.at);
  return [
    [
      trace(
        "others",
        beaten.filter((trial) => trial.feasible !== false && !trial.outside),
        { color: colour("faint"), size: 6, opacity: 0.5 },
        drawnIn,
      ),
      trace(
        "outside the present setup",
        beaten.filter((trial) => trial.feasible !== false && trial.outside),
        { color: colour("faint"), size: 6, symbol: "square-open" },
        drawnIn,
      ),
      trace(
        "beyond a limit",
        beaten.filter((trial) => trial.feasible === false),
        { color: colour("bad"), size: 6, symbol: "circle-open" },
        drawnIn,
      ),
      trace("front", front, { color: colour("accent"), size: 10 }),
      trace(chosen?.id === session.best?.id ? "compromise" : "chosen", chosen ? [chosen] : [], {
        symbol: "circle-open",
        size: 18,
        color: colour("warm"),
        line: { width: 2 },
      }),
    ],
    {
      xaxis: axis(format.aim(across)),
      yaxis: axis(format.aim(up)),
      hovermode: "closest",
      showlegend: true,
      shapes: [...limitLines(session, across, "x"), ...limitLines(session, up, "y")],
      uirevision: `${across.name} ${up.name}`,
    },
  ];
}

// Plain lines instead of Plotly's own kind, which needs WebGL and can't be clicked or printed.
export function parallelsOf({ objectives }, front, chosen) {
  const ends = objectives.map((one) => {
    const sorted = front
      .map((trial) => outcomeOf(trial, one))
      .sort((a, b) => format.loss(one, a) - format.loss(one, b));
    return [sorted[0], sorted.at(-1)];
  });
  const height = (trial, index) => {
    const [own, best, worst] = [outcomeOf(trial, objectives[index]), ...ends[index]].map((at) =>
      format.loss(objectives[index], at),
    );
    return worst === best ? 1 : (worst - own) / (worst - best);
  };
  const lines = (trials, color, width) => ({
    mode: "lines+markers",
    line: { color, width },
    marker: { color, size: 6 },
    cliponaxis: false,
    hovertemplate: "trial %{customdata}<extra></extra>",
    x: trials.flatMap(() => [...objectives.keys(), null]),
    y: trials.flatMap((trial) => [...objectives.map((_, index) => height(trial, index)), null]),
    customdata: trials.flatMap((trial) => Array(objectives.length + 1).fill(trial.id)),
  });
  const annotations = front.length
    ? ends.flatMap((pair, x) =>
        pair.map((at, side) => ({
          x,
          y: side ? -0.08 : 1.08,
          text: String(+at.toPrecision(3)),
          showarrow: false,
        })),
      )
    : [];
  return [
    [
      lines(evenly(front, MOST_LINES), colour("band"), 1.5),
      lines(chosen ? [chosen] : [], colour("warm"), 3),
    ],
    {
      xaxis: axis("", {
        tickvals: [...objectives.keys()],
        ticktext: objectives.map((one) => plain(format.label(one))),
        range: [-0.3, objectives.length - 0.7],
      }),
      yaxis: axis("worse to better", {
        showticklabels: false,
        showgrid: false,
        range: [-0.15, 1.15],
      }),
      annotations,
      showlegend: false,
      hovermode: "closest",
    },
  ];
}

export function frontTable({ objectives, parameters }, front, most, first = ({ id }) => id) {
  const sorted = front.toSorted(
    (a, b) =>
      format.loss(objectives[0], outcomeOf(a, objectives[0])) -
      format.loss(objectives[0], outcomeOf(b, objectives[0])),
  );
  return table(
    [
      "Trial",
      ...objectives.map(
        (one) => (front[0]?.estimates?.[one.name] ? "estimated " : "") + format.label(one),
      ),
      ...parameters.map(format.label),
    ],
    evenly(sorted, most).map((trial) => [
      first(trial),
      ...objectives.map((one) => format.outcome(trial, one)),
      ...parameters.map((one) => format.dialled(one, trial)),
    ]),
  );
}

export function front(view) {
  const { objectives, parameters } = view.session;
  const [scatter, parallels] = [
    "The front over two objectives",
    "The front in parallel coordinates",
  ].map((text) => chart(text, view.signal, { onClick: choose }));
  const [across, up] = [0, 1].map(() =>
    select(
      objectives.map(({ name }, index) => [index, name]),
      { onchange: draw },
    ),
  );
  const [detail, listing, tally] = [h("div.stack.top", { role: "status" }), h("div"), h("p.faint")];
  const [condition, error] = [
    settingInputs(
      parameters.filter((one) => one.context || one.choices?.length > 1),
      "Only with",
      "any",
      () => again(),
    ),
    errorLine(),
  ];
  let [trials, told, chosenId] = [[], [], null];
  up.selectedIndex = 1;

  function choose(id) {
    chosenId = id;
    draw();
  }

  async function draw() {
    const { session } = view;
    const onFront = trials.find(({ id }) => id === (chosenId ?? session.best?.id));
    const beaten = told.find(({ id }) => id === chosenId);
    const chosen = onFront ?? (beaten && format.named(session, beaten));
    fill(
      detail,
      chosen && [
        h(
          "p.advice",
          {},
          `Trial ${chosen.id}${chosen.id === session.best?.id ? ", the compromise" : onFront ? "" : ", not on the front"}`,
        ),
        facts(
          Object.fromEntries(
            objectives.map((one) => [one.name, format.explainedOutcome(chosen, one)]),
          ),
        ),
        format.setting(session, chosen),
      ],
    );
    await scatter.draw(() =>
      frontOf(session, trials, told, [objectives[across.value], objectives[up.value]], chosen),
    );
    if (objectives.length > 2) await parallels.draw(() => parallelsOf(session, trials, onFront));
  }

  async function load() {
    const fixed = JSON.stringify(condition.read());
    error.textContent = "";
    const [reply, history] = await Promise.all([
      get(`${view.path}/front?${new URLSearchParams({ fixed })}`).catch((cause) => {
        if (cause.status !== 422) throw cause;
        error.textContent = cause.message;
        return { trials: [], total: 0 };
      }),
      view.history(),
    ]);
    [trials, told] = [reply.trials, history.trials];
    element.hidden = !reply.total && fixed === "{}";
    if (element.hidden) return;
    tally.textContent = `The front holds the best trade-offs, which no other trial beats in every objective. It has ${format.counted(reply.total, "trial")}${reply.total > MOST_ROWS ? "; the table has a sample" : ""}. Click one to see its setting.`;
    fill(
      listing,
      frontTable(view.session, trials, MOST_ROWS, ({ id }) =>
        button(id, () => choose(id), { className: "quiet", ariaLabel: `Show trial ${id}` }),
      ),
    );
    await draw();
  }

  const element = card(
    "The front",
    tally,
    h(
      "div.grid",
      {},
      h(
        "div.stack",
        {},
        scatter.element,
        h(
          "div.row.fields",
          { hidden: objectives.length < 3 },
          field("Front across", across),
          field("Front up", up),
        ),
      ),
      detail,
    ),
    objectives.length > 2 && parallels.element,
    listing,
    condition.element.children.length > 0 &&
      h("details", {}, h("summary", {}, "The front under one condition"), condition.element),
    error,
  );
  element.hidden = true;
  const again = view.follow(element, load);
  return element;
}
