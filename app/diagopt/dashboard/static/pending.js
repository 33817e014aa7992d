// The trials that wait for a result, and who has each.

import { action, button, card, errorLine, h, redraw, table } from "./dom.js";
import * as format from "./format.js";

const MOST_SHOWN = 50;

export function pendingTable(view) {
  const [content, error] = [h("div"), errorLine()];
  const element = card("Pending trials", content, error);
  const release = ({ id, worker }) =>
    action(error, () => view.post(`trials/${id}/release`, { worker }).then(view.refresh));
  const draw = (trials) =>
    table(
      ["Trial", "Taken by", "Since", "Reserved until", "Action"],
      trials.map((trial) => [
        [trial.id, format.withdrawn(trial)],
        view.conditions.called(trial.worker) ??
          (trial.outside ? "nobody, so it will not be measured" : "the next to ask"),
        format.time(trial.asked_at),
        format.time(trial.lease_expires_at),
        trial.worker &&
          button("Release", release(trial), {
            id: `release-${trial.id}`,
            className: "quiet writes",
          }),
      ]),
    );

  function update() {
    element.hidden = !view.pending.trials.length;
    redraw(content, view.pending.trials.slice(0, MOST_SHOWN), draw);
  }

  return { element, update };
}
