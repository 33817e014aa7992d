// What matters, how far the model can be trusted, and whether to go on.

import { get } from "./api.js";
import { chart } from "./chart.js";
import { settingInputs } from "./conditions.js";
import { card, errorLine, field, figure, fill, h, objectiveChoice, select } from "./dom.js";
import * as format from "./format.js";
import {
  EFFECTS,
  effectOf,
  FIT,
  fitOf,
  importanceOf,
  insightInto,
  likenessLine,
  ranked,
  surfaceOf,
  verdictOn,
} from "./model-plots.js";
import { withUnit } from "./wording.js";

const MOST_EFFECTS = 12;
const TOO_EARLY = "After a few results, this shows what matters and whether to go on.";

export function insight(view) {
  const { parameters } = view.session;
  const [advice, verdict, effectGrid] = [
    h("p.advice", {}, TOO_EARLY),
    h("p.faint"),
    h("div.grid.narrow"),
  ];
  const [importance, fit, surface] = [
    "The importance of each parameter",
    "Predicted against measured",
    "The predicted value over two parameters",
  ].map((description) => chart(description, view.signal));
  const effects = new Map(
    parameters.map((parameter) => [
      parameter,
      chart(`The effect of ${parameter.name}`, view.signal),
    ]),
  );
  const choices = parameters.flatMap((parameter, index) =>
    format.varies(parameter) ? [[index, parameter.name]] : [],
  );
  const [across, up] = [0, 1].map(() => select(choices, { onchange: choose }));
  const parts = {
    importance: figure("What matters", importance.element),
    fit: figure(FIT, fit.element),
    effects: figure(EFFECTS, effectGrid),
    surface: figure(
      "The estimate over two parameters, with the others at their best",
      surface.element,
      h("div.row.fields", {}, field("Surface across", across), field("Surface up", up)),
    ),
  };
  const objective = objectiveChoice("Insight into", view.session, () => again());
  const seen = () => format.seenAs(view.session, [], objective.index())[0];
  const about = () =>
    new URLSearchParams({
      objective: format.objective(seen()).name,
      fixed: JSON.stringify(condition.read()),
    });
  const condition = settingInputs(
    parameters.filter((one) => one.context),
    "Best for",
    "as in the last trial",
    () => again(),
  );
  const [recommended, likenesses, error] = [h("div.stack"), h("div.stack"), errorLine()];
  let [shown, hasChosen] = [null, false];

  function choose({ target }) {
    const other = target === across ? up : across;
    if (other.value === target.value)
      other.selectedIndex = (other.selectedIndex + 1) % choices.length;
    hasChosen = true;
    drawSurface().catch(() => {});
  }

  async function drawSurface() {
    const pair = [+across.value, +up.value];
    const reply = await get(`${view.path}/surface?across=${pair[0]}&up=${pair[1]}&${about()}`);
    await surface.draw(() =>
      surfaceOf(
        reply,
        pair.map((index) => parameters[index]),
        shown.best.parameters,
        seen(),
      ),
    );
  }

  async function draw() {
    const [session, reply] = [seen(), shown];
    const isReliable = Boolean(reply?.fit.reliable);
    advice.textContent = reply?.advice.text ?? TOO_EARLY;
    verdict.textContent = reply ? verdictOn(reply) : "";
    fill(
      recommended,
      isReliable &&
        view.conditions.hasContext && [
          h(
            "p",
            {},
            `Under this condition, the estimate is ${withUnit(format.estimated(reply.best), format.objective(session).unit)}, at:`,
          ),
          format.setting(session, reply.best),
        ],
    );
    fill(likenesses, reply?.related?.map(likenessLine));
    parts.fit.hidden = !reply;
    parts.importance.hidden = parts.effects.hidden = !isReliable;
    parts.surface.hidden = !isReliable || choices.length < 2;
    const label = format.valueLabel(session);
    if (reply) await fit.draw(() => fitOf(reply, label));
    if (!isReliable) return;
    await importance.draw(() => importanceOf(session, reply));
    const order = ranked(session, reply)
      .slice(0, MOST_EFFECTS)
      .map(({ name }) => parameters.find((one) => one.name === name));
    fill(
      effectGrid,
      order.map((parameter) => effects.get(parameter).element),
    );
    for (const parameter of order)
      await effects.get(parameter).draw(() => effectOf(session, parameter, reply));
    if (parts.surface.hidden || order.length < 2) return;
    if (!hasChosen)
      [across.value, up.value] = order.map((parameter) => parameters.indexOf(parameter));
    await drawSurface();
  }

  const element = card(
    "What the trials say",
    objective.element,
    advice,
    verdict,
    likenesses,
    condition.element,
    error,
    recommended,
    h("div.grid", {}, parts.importance, parts.fit),
    parts.effects,
    parts.surface,
  );
  draw();
  const again = view.follow(element, async () => {
    error.textContent = "";
    shown = await insightInto(view.path, view.session, about()).catch((cause) => {
      if (cause.code !== "invalid_fixed") throw cause;
      error.textContent = cause.message;
    });
    await draw();
  });
  return element;
}
