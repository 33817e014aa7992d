// A session's heading with its controls, and the line that says what to do next.

import { action, ask, button, downloadButton, errorLine, field, h, redraw } from "./dom.js";
import * as format from "./format.js";
import { series } from "./wording.js";

const ENDINGS = {
  max_trials: "The budget of trials is spent. Look at the results, or choose Carry on.",
  target: "The target is reached. Look at the results.",
  exhausted: "Every setting has been tried. To go on, change this campaign and widen it.",
  stopped: "This session was stopped. Choose Resume to go on.",
};

// `diagopt tune` takes its budget from the rig's file, and leaves this note.
const isTuned = ({ notes }) =>
  notes.some(({ text }) => text.startsWith("The channels of diagopt tune"));
const TUNE_AGAIN = "To go on, raise max_trials in the machine's file, and run diagopt tune again.";

export function heading(view) {
  const [row, error, { id }] = [h("div.row"), errorLine(), view.session];
  const send = (route) => action(error, () => view.postIfSame(route).then(view.refresh));

  function raiseBudget() {
    if (isTuned(view)) return void ask("Carry on", h("p", {}, TUNE_AGAIN), "Close");
    const input = h("input", {
      value: 2 * view.session.max_trials,
      required: true,
      inputMode: "numeric",
    });
    ask("Carry on", field("Most trials", input), "Resume", () =>
      view.postIfSame("resume", { max_trials: input.value }).then(view.refresh),
    );
  }

  function draw([status, reason]) {
    const { title } = view.session;
    const control = (text, onclick) =>
      button(text, onclick, { id: "control", className: "writes" });
    return [
      h("h1", {}, title ?? id),
      title && h("span.faint", {}, id),
      format.status(view.session),
      h(
        "div.row.push",
        {},
        status === "running" && control("Pause", send("pause")),
        (status === "paused" || reason === "stopped") && control("Resume", send("resume")),
        reason === "max_trials" && control("Carry on", raiseBudget),
        status !== "finished" && button("Stop", send("stop"), { className: "writes" }),
        h("a.button.writes", { href: `#/sessions/${id}/change` }, "Change this campaign"),
        h("a.button", { href: `#/sessions/${id}/report` }, "Report"),
        downloadButton("Download CSV", error, () =>
          view.download(`trials.csv?decimal=${format.DECIMAL}`, `${id}.csv`),
        ),
      ),
    ];
  }

  return {
    element: [row, error],
    update: () => redraw(row, [view.session.status, view.session.stop_reason], draw),
  };
}

export function nextStep(view) {
  const element = h("p.next.writes");

  function advice() {
    const { status, stop_reason, counts } = view.session;
    const held = view.pending.trials.filter(({ worker }) => worker);
    const own = held.filter(({ worker }) => view.conditions.isOwn(worker));
    if (own.length)
      return `Next: measure the ${format.counted(own.length, "pending setting")} below, and save what you find.`;
    if (stop_reason) return ENDINGS[stop_reason];
    if (isTuned(view) && status === "running" && !held.length)
      return "diagopt tune measures this machine. If it has ended, run it again.";
    if (status === "paused") return "This session is paused. Choose Resume to go on.";
    if (held.length)
      return `${series([...new Set(held.map(({ worker }) => worker))])} took ${format.counted(held.length, "setting")} to measure. You can follow under Results, or upload a worklist here.`;
    return counts.completed
      ? "Next: ask for more settings, or see under Understand whether going on will pay."
      : "Next: ask for the first settings. If you have measured some already, add them first.";
  }

  return { element, update: () => redraw(element, advice(), (text) => text) };
}
