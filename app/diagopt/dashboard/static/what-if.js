// "What if": a setting to move about, the model's estimate there, and a way to try it.

import { get, Refusal } from "./api.js";
import {
  action,
  ask,
  button,
  card,
  errorLine,
  facts,
  field,
  fill,
  h,
  select,
  warningLines,
} from "./dom.js";
import * as format from "./format.js";
import { plainly } from "./messages.js";
import { hasModel } from "./model-plots.js";
import { atACandidate, balanced, isPresent } from "./settings.js";
import { ends, limit, outcomeUnit, withUnit } from "./wording.js";

const POSITIONS = 1000; // A slider over a range has so many steps.

export function whatIf(view) {
  const { parameters } = view.session;
  const [estimate, news, error] = [
    h("div.stack", { role: "status" }),
    h("div.stack", { role: "status" }),
    errorLine(),
  ];
  const controls = parameters.map((parameter) =>
    control(parameter, (...how) => move(parameter, ...how)),
  );
  let [setting, hasMoved, isAsking] = [null, false, false];
  const present = () =>
    Object.fromEntries(
      parameters
        .filter((one) => isPresent(view.session, one, setting))
        .map(({ name }) => [name, setting[name]]),
    );

  let list = {}; // It is fetched when it is first needed.

  let typed = []; // These are the parameters that were typed in since the last slider moved.

  async function move({ name }, at, isTyped) {
    hasMoved = true;
    typed = isTyped ? [...typed.filter((other) => other !== name), name] : [];
    fill(news);
    fill(refusal);
    const [wanted, listed] = [{ ...setting, [name]: at }, view.session.candidate_list];
    if (!listed?.parameters.includes(name))
      return show(balanced(view.session, wanted, name, typed));
    if (list.digest !== listed.digest) list = { ...listed, rows: candidatesOf(view.path) };
    return show(atACandidate(view.session, await list.rows, wanted, name));
  }

  // One request at a time is enough, however fast a slider moves.
  async function show(wanted) {
    setting = wanted;
    for (const [index, one] of parameters.entries())
      controls[index].show(setting[one.name], isPresent(view.session, one, setting), list.rows);
    if (isAsking) return;
    isAsking = true;
    await action(error, async () => {
      fill(
        estimate,
        drawEstimate(
          view.session,
          await view.post("predict", { trials: [{ parameters: present() }] }),
        ),
      );
    })();
    isAsking = false;
    if (error.textContent) fill(estimate);
    if (setting !== wanted) await show(setting);
  }

  function toBest() {
    [hasMoved, typed] = [false, []];
    const first = parameters.map((one) => [one.name, (one.choices ?? one.values)?.[0] ?? one.low]);
    return show({ ...Object.fromEntries(first), ...view.session.best?.parameters });
  }

  const refusal = errorLine();
  const queue = action(refusal, async () => {
    const safe = view.session.constraints.filter((one) => one.safe);
    if (!safe.length) return send();
    const warning = "Your own setting is handed out even if it would cross a safe limit.";
    const limits = safe.map((one) => h("p.warning", {}, limit(view.session, one)));
    const content = [h("p", {}, warning), limits, estimate.firstChild?.cloneNode(true)];
    ask("Is this setting safe?", content, "Queue it", send);
  });

  async function send() {
    fill(news);
    const reply = await view.postIfSame("trials?exact=true", {
      trials: [{ parameters: present() }],
    });
    if (reply.skipped.length)
      throw new Refusal({
        detail: `Not queued: ${plainly(reply.skipped[0].reason.replace(/; \?between.*/, ""))}.`,
      });
    const mayWait = parameters.some((one) => one.max_move || one.context || one.per_batch);
    const said = reply.queued
      ? `It is queued, and will be proposed ${mayWait ? "as soon as it can be set" : "next"}.`
      : "It is pending already.";
    fill(news, h("p.faint", {}, said), warningLines(reply));
    await view.refresh();
  }

  const element = card(
    "What if",
    h(
      "div.grid",
      {},
      h(
        "div.stack",
        {},
        controls.filter((_, index) => format.varies(parameters[index])).map((one) => one.element),
      ),
      h(
        "div.stack.top",
        {},
        estimate,
        error,
        h(
          "div.row",
          {},
          view.session.strategy === "hybrid" &&
            button("Queue this setting", queue, { className: "primary writes" }),
          button("Back to the best", toBest),
        ),
        refusal,
        news,
      ),
    ),
  );
  element.hidden = true;
  view.follow(element, async () => {
    element.hidden = !hasModel(view.session);
    if (!element.hidden) await (hasMoved ? show(setting) : toBest());
  });
  return element;
}

async function candidatesOf(path, after = 0) {
  const { candidates, next_after } = await get(`${path}/candidates?limit=10000&after=${after}`);
  return next_after ? candidates.concat(await candidatesOf(path, next_after)) : candidates;
}

function drawEstimate(session, { predictions: [own], reliable }) {
  const found = { [format.objective(session).name]: own, ...own.outcomes };
  const rows = Object.entries(found).map(([name, estimate]) => {
    const [unit, broken] = [
      outcomeUnit(session, name),
      format.brokenLimit(session, name, estimate.mean),
    ];
    const beyond = broken && h("span.error", {}, ` beyond its limit, ${ends(broken, unit)}`);
    return [`Estimated ${name}`, [withUnit(format.estimated(estimate), unit), beyond]];
  });
  return [
    Object.assign(facts(Object.fromEntries(rows)), { className: "large" }),
    reliable
      ? h("p.faint", {}, "The ± is one standard error. The true value is usually within two.")
      : h("p.warning", {}, "The model can't be trusted yet, so take this as a rough guess."),
  ];
}

function control(parameter, onmove) {
  const { choices, values, low, high, log } = parameter;
  const [label, options] = [format.label(parameter), choices ?? values];
  const step = parameter.step ?? (parameter.integer ? 1 : 0);
  const [scaled, unscaled] = log ? [Math.log, Math.exp] : [Number, Number];

  function settingAt(position) {
    const share = position / POSITIONS;
    const at = Math.min(
      Math.max(unscaled(scaled(low) * (1 - share) + scaled(high) * share), low),
      high,
    );
    return step ? onStep(at) : +format.dial(parameter, at);
  }

  function onStep(at) {
    if (!step || typeof at !== "number" || at < low || at > high) return at;
    const level = Math.min(Math.round((at - low) / step), Math.floor((high - low) / step + 1e-9));
    return +(low + level * step).toPrecision(12);
  }

  const typed = options
    ? select(
        options.map((one, index) => [index, one]),
        { onchange: () => onmove(options[typed.value], true) },
      )
    : h("input", {
        autocomplete: "off",
        onchange: () => onmove(onStep(asNumber(typed.value)), true),
      });
  // With few levels, each press of an arrow key must reach the next.
  const levels = step && !log ? Math.floor((high - low) / step + 1e-9) : Infinity;
  const slider =
    !options &&
    h("input", {
      type: "range",
      max: POSITIONS,
      step: levels < POSITIONS ? Math.floor((1e6 * POSITIONS) / levels) / 1e6 : 1,
      ariaLabel: `Slider for ${label}`,
      oninput: () => onmove(settingAt(+slider.value)),
    });
  const element = h("div.dial", {}, field(label, typed), slider);
  return {
    element,
    show(at, isShown, isListed) {
      element.hidden = !isShown;
      if (options) typed.value = options.indexOf(at);
      else if (typeof at === "number") {
        typed.value = format.dial(parameter, at);
        // Jumping to a candidate would take the slider from the hand that moves it.
        if (!(isListed && slider === document.activeElement))
          slider.value = (POSITIONS * (scaled(at) - scaled(low))) / (scaled(high) - scaled(low));
        slider.ariaValueText = typed.value;
      }
    },
  };
}

// Any other text goes to the service, which reads it or says why not.
const asNumber = (text) =>
  /^\s*-?\d+([.,]\d{1,2}|\.\d+)?\s*$/.test(text) ? +text.replace(",", ".") : text;
