// A session's page. The summary is polled often; the plots follow at their own pace.

import { download, get, keepUpdated, post, Refusal, remove } from "./api.js";
import { batch } from "./batch.js";
import { bench } from "./bench.js";
import { conditions } from "./conditions.js";
import { action, ask, button, card, errorLine, field, h, redraw, table } from "./dom.js";
import * as format from "./format.js";
import { front } from "./front.js";
import { insight } from "./insight.js";
import { allNotes, notes } from "./notes.js";
import { plots } from "./plots.js";
import { drawBest, drawProgress } from "./summary.js";
import { trialTable } from "./trials.js";
import { upload } from "./upload.js";

const GONE = {
  deleted:
    "This session has been deleted. What you typed is kept, and can be saved once it is restored from the trash.",
  replaced:
    "This session has been deleted, and another now has its name. Nothing more is saved from this page: note down what you typed, then reload to see the new session.",
};

export async function sessionPage(id, signal) {
  const path = `sessions/${id}`;
  const opened = await get(path);
  const { key } = opened; // the page stays with this session, even if its id passes to another
  const view = {
    path,
    signal,
    refresh,
    session: opened,
    pending: null,
    notes: [],
    post: postWithKey,
    postIfSame,
    download: downloadIfSame,
  };
  view.conditions = conditions(view);
  const [error, notice] = [errorLine(), h("p.error.notice", { role: "alert" })];
  const [heading, best, progress, holders] = [
    h("div.row"),
    h("div.stack"),
    h("div.stack"),
    h("div"),
  ];
  const parts = {
    bench: bench(view),
    batch: batch(view),
    notes: notes(view),
    trials: trialTable(view),
  };
  const send = (route) => action(error, () => postIfSame(route).then(refresh));
  let [latest, underWay] = [0, null];

  async function postWithKey(route, body) {
    try {
      return await post(`${path}/${route}`, { ...body, key });
    } catch (cause) {
      throw cause.code === "session_replaced"
        ? new Refusal({ detail: "Not saved: another session now has this name." })
        : cause;
    }
  }

  // For the routes that take no key.
  async function requireSame() {
    if ((await get(path)).key !== key)
      throw new Refusal({ detail: "Not done: another session now has this name." });
  }

  async function postIfSame(route, body) {
    await requireSame();
    return post(`${path}/${route}`, body);
  }

  async function downloadIfSame(route, name) {
    await requireSame();
    return download(`${path}/${route}`, name);
  }

  function refresh() {
    underWay = loadAndDraw(++latest);
    return underWay;
  }

  async function loadAndDraw(turn) {
    // The revision is read first, so that nothing is drawn from older data and then taken as
    // current.
    const load = async () => [
      await get(`${path}/pending`),
      ...(await Promise.all([get(path), allNotes(path, view.notes)])),
    ];
    const [pending, session, written] = await load().catch((cause) => {
      if (cause.status === 404) return [];
      throw cause;
    });
    if (turn !== latest) return underWay; // a newer one, which the caller waits for instead
    const news = session?.key === key ? "" : GONE[session ? "replaced" : "deleted"];
    redraw(notice, news, () => news || null);
    if (news) return;
    const hasChanged =
      pending.revision !== view.pending?.revision || written.length !== view.notes.length;
    Object.assign(view, { session, pending, notes: written });
    redraw(heading, [session.status, session.stop_reason], drawHeading);
    redraw(best, [session.best, session.optima], () => drawBest(session));
    redraw(progress, session, drawProgress);
    redraw(holders, pending.trials.slice(0, 50), drawHolders);
    for (const part of [parts.bench, parts.batch, parts.notes]) part.update();
    // Not awaited: a card ignores presses until its action ends, and by now it looks ready.
    if (hasChanged) parts.trials.update().catch(() => {}); // the poll reports a lost connection
  }

  function raiseBudget() {
    const input = h("input", {
      value: 2 * view.session.max_trials,
      required: true,
      inputMode: "numeric",
    });
    ask("Carry on", field("Most trials", input), "Resume", () =>
      postIfSame("resume", { max_trials: input.value }).then(refresh),
    );
  }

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
          h("p.warning", {}, "Results for the points that are out will be refused meanwhile."),
      ],
      "Move to trash",
      async () => {
        await remove(`${path}?key=${key}`);
        location.hash = "#/trash";
      },
    );
  }

  function drawHeading([status, reason]) {
    const control = (text, onclick) =>
      button(text, onclick, { id: "control", className: "writes" });
    return [
      h("h1", {}, view.session.id),
      format.status(view.session),
      h("span.push"),
      status === "running" && control("Pause", send("pause")),
      (status === "paused" || reason === "stopped") && control("Resume", send("resume")),
      reason === "max_trials" && control("Carry on", raiseBudget),
      status !== "finished" && button("Stop", send("stop"), { className: "writes" }),
      view.session.strategy === "hybrid" &&
        button("Add earlier data", () => upload(view, "Add earlier data"), { className: "writes" }),
      h("a.button", { href: `#/sessions/${id}/report` }, "Report"),
      button(
        "Download CSV",
        action(error, () => downloadIfSame(`trials.csv?decimal=${format.DECIMAL}`, `${id}.csv`)),
      ),
      button("Delete", moveToTrash, { className: "writes" }),
    ];
  }

  function drawHolders(trials) {
    const release = ({ id, worker }) =>
      action(error, () => postWithKey(`trials/${id}/release`, { worker }).then(refresh));
    if (!trials.length) return h("p.faint", {}, "No point is out.");
    return table(
      ["Trial", "Worker", "Since", "Lease ends", ""],
      trials.map((trial) => [
        trial.id,
        trial.worker ?? "the next to ask",
        format.time(trial.asked_at),
        format.time(trial.lease_expires_at),
        trial.worker &&
          button("Release", release(trial), {
            id: `release-${trial.id}`,
            className: "quiet writes",
          }),
      ]),
    );
  }

  await refresh();
  if (!view.pending) throw new Refusal({ detail: "This session has just been deleted." });
  keepUpdated(refresh, signal);
  const drawn = plots(view);
  return [
    notice,
    heading,
    error,
    h(
      "div.grid.narrow",
      {},
      card("Best setting", best),
      card("Progress", progress),
      parts.bench.element,
    ),
    view.conditions.element,
    parts.batch.element,
    format.hasSeveral(opened) && front(view),
    drawn.course,
    insight(view),
    parts.trials.element,
    parts.notes.element,
    card("Points that are out", holders),
    drawn.details,
  ];
}
