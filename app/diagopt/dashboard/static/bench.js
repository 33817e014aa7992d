// Measuring by hand: the next setting, and a field for its value.

import { warningsWithOffers } from "./corrections.js";
import { action, button, card, errorLine, field, fill, h, redraw } from "./dom.js";
import { draftOf } from "./drafts.js";
import { enterMovesOn, resultInputs } from "./entry.js";
import * as format from "./format.js";

export function bench(view) {
  const [content, news, error] = [h("div.stack"), h("div.stack", { role: "status" }), errorLine()];
  const { worker, fixed, hasContext } = view.conditions;
  let trial = null; // stays on show until this person is done with it, whatever happens meanwhile
  let mustWait = false;
  let hasBegun = false;

  async function take(route, body) {
    fill(news); // or "saved" would stand beside a refusal
    const turn = await view.post(route, { ...body, worker: worker() });
    fill(
      news,
      body?.id && h("p.faint", {}, `Trial ${body.id} is saved.`),
      warningsWithOffers(view, turn),
    );
    // Without a safe setting, waiting doesn't help. The warning says what does.
    const isStuck = turn.warnings?.some(({ code }) => code === "no_safe_setting");
    [trial, hasBegun] = [turn.trials?.[0] ?? null, true];
    mustWait = turn.status === "wait" && !isStuck;
    update();
    content.querySelector("input, button")?.focus();
    view.refresh().catch(() => {}); // the poll reports a lost connection
  }

  function drawForm() {
    const inputs = resultInputs(view.session);
    inputs.value.required = !format.hasSeveral(view.session);
    const draft = draftOf(view.session, trial, inputs);
    const tell = (result) =>
      action(error, async () => {
        await take("tell", { id: trial.id, next: hasContext ? 0 : 1, fixed: fixed(), ...result() });
        draft.forget();
      });
    const giveBack = action(error, async () => {
      const isMine = view.pending.trials.some(
        (out) => out.id === trial.id && out.worker === worker(),
      );
      await (isMine ? take(`trials/${trial.id}/release`) : take("tell", { results: [] }));
      draft.forget();
    });
    const form = h(
      "form.stack",
      { onsubmit: tell(() => inputs.read()), oninput: draft.keep },
      h(
        "div.row.fields",
        {},
        field(
          format.hasSeveral(view.session)
            ? format.valueLabel(view.session)
            : `Measured ${format.valueLabel(view.session)}`,
          inputs.value,
        ),
        inputs.otherFields(),
        h("button.primary", {}, "Save"),
      ),
      inputs.actualFields(),
      h(
        "div.row",
        {},
        button(
          "Can't be measured",
          tell(() => ({ failed: true })),
        ),
        button("Put back", giveBack),
      ),
    );
    enterMovesOn(form, () => [inputs.value, ...inputs.outcomes.map(([, input]) => input)]);
    return [
      h("p.faint", {}, `Set trial ${trial.id}:`, format.withdrawn(trial)),
      format.setting(view.session, trial, "large"),
      form,
    ];
  }

  function drawIdle(status) {
    if (status !== "running") return h("p.faint", {}, `The session is ${status}.`);
    return [
      h(
        "p.faint",
        {},
        mustWait
          ? "No setting is ready yet. Try again shortly."
          : "Take one setting, measure it, and type the result.",
      ),
      h(
        "div.row",
        {},
        button(
          "Next setting",
          action(error, () => view.conditions.ask((fields) => take("ask", fields))),
        ),
      ),
    ];
  }

  function update() {
    if (!hasBegun)
      trial ??= format.inOrder(view.pending.trials).find((out) => out.worker === worker());
    const { status } = view.session;
    redraw(
      content,
      trial ? trial.id : [status, mustWait],
      trial ? drawForm : () => drawIdle(status),
    );
  }

  const element = card("Measure by hand", news, content, error);
  element.classList.add("writes");
  const hasDraft = () => [...content.querySelectorAll("input")].some((input) => input.value);
  return { element, update, hasDraft };
}
