// The table of trials, newest first, and the form that corrects one.

import { get } from "./api.js";
import { correct } from "./corrections.js";
import { action, badge, button, card, errorLine, field, h, redraw } from "./dom.js";
import * as format from "./format.js";
import { ORIGINS } from "./plots.js";
import { sifter } from "./sifting.js";

const [PAGE, MOST_SIFTED] = [20, 10_000];

export function trialTable(view) {
  const [content, news, error] = [h("div.stack"), h("p.faint", { role: "status" }), errorLine()];
  const total = () => Object.values(view.session.counts).reduce((sum, count) => sum + count);
  const notesOn = (trial) =>
    view.notes.filter((note) => note.trial === trial.id).map((note) => note.text);
  const remarks = (trial) =>
    [
      ...notesOn(trial),
      ...Object.entries(trial.metadata ?? {}).map(
        ([name, at]) => `${name}: ${typeof at === "string" ? at : JSON.stringify(at)}`,
      ),
    ].join("; ");
  const columns = [
    { title: "Trial", key: (trial) => trial.id },
    {
      title: view.session.objectives ? format.valueLabel(view.session) : "Value",
      key: (trial) => trial.value,
      cell: (trial) => valueCell(trial, view.session),
    },
    ...format.outcomeNames(view.session).map((name) => ({
      title: format.outcomeLabel(view.session, name),
      key: (trial) => trial.outcomes?.[name],
      cell: (trial) => [
        format.short(trial.outcomes?.[name]) ??
          (trial.status === "completed" && h("span.warning", {}, "not read")),
        limitMark(view.session, name, trial),
      ],
    })),
    ...view.session.parameters.map((parameter) => ({
      title: format.label(parameter),
      key: (trial) => trial.parameters[parameter.name],
      cell: (trial) => format.asReached(parameter, trial),
    })),
    {
      title: "Chosen as",
      key: (trial) => (trial.imported ? "earlier data" : ORIGINS[trial.origin][0]),
    },
    {
      title: "Measured",
      key: (trial) => trial.told_at,
      cell: (trial) => [
        format.time(trial.told_at),
        trial.told_at &&
          (trial.worker ?? "default") !== "default" &&
          h("small", {}, ` by ${view.conditions.called(trial.worker)}`),
      ],
    },
    {
      title: "Notes",
      key: (trial) => remarks(trial) || null,
      cell: (trial) =>
        Boolean(remarks(trial)) && h("span.clipped", { title: remarks(trial) }, remarks(trial)),
    },
    { title: "Actions", cell: actions },
  ];

  function actions(trial) {
    const control = (verb, onclick) =>
      button(verb, onclick, {
        id: `${verb.toLowerCase()}-${trial.id}`,
        className: "quiet writes",
        ariaLabel: `${verb} trial ${trial.id}`,
      });
    const repeat = action(error, async () => {
      news.textContent = "";
      const { id } = await view.post(`trials/${trial.id}/repeat`);
      news.textContent = `Trial ${id} will repeat trial ${trial.id}. It is proposed next.`;
      await view.refresh();
    });
    const mayRepeat = !trial.outside && view.session.strategy === "hybrid";
    return (
      trial.status !== "pending" &&
      h(
        "span.together",
        {},
        control("Correct", () => correct(view, trial)),
        mayRepeat && control("Repeat", repeat),
      )
    );
  }

  const sifting = sifter(
    "Search trials",
    columns,
    () => turnTo(0)(),
    (trial) => `${trial.status} ${trial.worker ?? ""}`,
  );
  let [skipped, seen, latest, whole] = [0, 0, 0, null]; // `skipped` rows lie before the page

  const newest = async (end, count) =>
    (
      await get(
        `${view.path}/trials?after=${Math.max(end - count, 0)}&limit=${Math.max(Math.min(end, count), 1)}`,
      )
    ).trials.reverse();

  async function page() {
    if (!sifting.isActive()) {
      skipped += skipped && total() - seen; // an older page stays put as trials come in
      seen = total();
      skipped = Math.min(skipped, Math.max(seen - PAGE, 0));
      return { trials: await newest(total() - skipped, PAGE), count: total() };
    }
    if (whole?.revision !== view.pending.revision)
      whole = { revision: view.pending.revision, trials: await newest(total(), MOST_SIFTED) };
    const found = sifting.sift(whole.trials);
    return { trials: found.slice(skipped, skipped + PAGE), count: found.length };
  }

  async function update() {
    const [turn, shown] = [++latest, await page()];
    if (turn === latest)
      redraw(
        content,
        { ...shown, skipped, state: sifting.state(), notes: view.notes.length },
        draw,
      );
  }

  const turnTo = (rows) => () => {
    [skipped, seen] = [Math.max(rows, 0), total()];
    return update().catch(() => {}); // the poll reports a lost connection
  };

  function draw({ trials, count }) {
    if (!total()) return h("p.faint", {}, "No trials yet.");
    const isSifted = sifting.isActive();
    const extent = isSifted
      ? `${count} found${total() > MOST_SIFTED ? ` among the last ${MOST_SIFTED}` : ""}`
      : `${trials.at(-1)?.id} to ${trials[0]?.id} of ${count}`;
    return [
      sifting.draw(trials),
      h(
        "div.row.screen",
        {},
        button(isSifted ? "Previous" : "Newer", turnTo(skipped - PAGE), {
          id: "newer",
          disabled: !skipped,
        }),
        button(isSifted ? "Next" : "Older", turnTo(skipped + PAGE), {
          id: "older",
          disabled: skipped + PAGE >= count,
        }),
        h("span.faint", {}, extent),
      ),
    ];
  }

  const wanted = h("input", { type: "number", min: 1, required: true });
  const goToWanted = action(error, () => {
    sifting.reset();
    return turnTo(total() - wanted.value)();
  });
  const jump = h(
    "form.row.fields.compact",
    { onsubmit: goToWanted },
    field("Go to trial", wanted),
    h("button", {}, "Go"),
  );
  const element = card(
    "Trials",
    h("div.row.fields.screen", {}, sifting.field, jump),
    news,
    error,
    content,
  );
  view.follow(element, update);
  return element;
}

const limitMark = (session, name, { outcomes }) =>
  format.brokenLimit(session, name, outcomes?.[name] ?? undefined) &&
  h("span.error", {}, " beyond a limit");

const valueCell = (trial, session) => [
  trial.status === "completed"
    ? h("span", { title: trial.value }, format.short(trial.value) ?? "not read")
    : badge(trial.status),
  trial.error !== null && h("span.faint", {}, ` ± ${format.short(trial.error)}`),
  trial.readings &&
    h("span.faint", { title: trial.readings.join("; ") }, ` (mean of ${trial.readings.length})`),
  session.objectives && limitMark(session, format.objective(session).name, trial),
  trial.outside && h("span.faint", {}, " outside the present setup"),
  trial.corrections.length > 0 &&
    h(
      "span.faint",
      {},
      trial.corrections.at(-1).old_value === trial.value
        ? " (corrected)"
        : ` (was ${format.short(trial.corrections.at(-1).old_value) ?? "none"})`,
    ),
];
