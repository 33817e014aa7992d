// A session's page, in tabs. The summary is polled often, and the open tab follows at its own pace.

import { download, get, keepUpdated, post, Refusal, wake } from "./api.js";
import { batch } from "./batch.js";
import { bench } from "./bench.js";
import { conditions } from "./conditions.js";
import { heading, nextStep } from "./controls.js";
import { card, fill, h, redraw } from "./dom.js";
import * as format from "./format.js";
import { front } from "./front.js";
import { insight } from "./insight.js";
import { keepAsTyped, namesIn } from "./messages.js";
import { allNotes, notes } from "./notes.js";
import { partition } from "./partition.js";
import { pendingTable } from "./pending.js";
import { plots } from "./plots.js";
import { setup } from "./setup.js";
import { drawBest, drawProgress } from "./summary.js";
import { trialTable } from "./trials.js";
import { offerWaitingSheet } from "./upload.js";
import { whatIf } from "./what-if.js";

export const TABS = { run: "Run", results: "Results", understand: "Understand", setup: "Setup" };
const NOTICES = {
  deleted:
    "This session has been deleted. What you typed is kept, and can be saved once it is restored from the trash.",
  replaced:
    "This session has been deleted, and another now has its name. Nothing more is saved from this page: note down what you typed, then reload to see the new session.",
  amended:
    "This campaign has just been changed. Save or clear what you are typing, and the page will show the change.",
};

// It returns the page's `elements`, and `show`, which opens a tab.
export async function sessionPage(id, signal) {
  const view = viewOf(id, await get(`sessions/${id}`), signal, refresh);
  const { path, session: opened } = view;
  keepAsTyped(() => namesIn(opened));
  const [notice, tabs, panel] = [
    h("p.error.notice", { role: "alert" }),
    h("nav.tabs", { ariaLabel: "Parts of this session" }),
    h("div.panel"),
  ];
  const [best, progress] = [h("div.stack"), h("div.stack")];
  const summary = h("div.grid", {}, card("Best setting", best), card("Progress", progress));
  const parts = {
    heading: heading(view),
    next: nextStep(view),
    bench: bench(view),
    batch: batch(view),
    pending: pendingTable(view),
    notes: notes(view),
    setup: setup(view),
  };
  let [latest, underWay] = [0, null];

  function refresh() {
    underWay = loadAndDraw(++latest);
    return underWay;
  }

  function troubleWith(session) {
    if (session?.key !== opened.key) return session ? "replaced" : "deleted";
    return session.amendments.length > opened.amendments.length ? "amended" : "";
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
    const trouble = troubleWith(session);
    const isTyping =
      document.querySelector("dialog[open]") || parts.bench.hasDraft() || parts.notes.hasDraft();
    if (trouble === "amended" && !isTyping && !signal.aborted) dispatchEvent(new Event("outdated"));
    else redraw(notice, trouble, () => NOTICES[trouble]);
    if (trouble && view.pending) return;
    if (!session) throw new Refusal({ detail: "This session has just been deleted." });
    Object.assign(view, { session, pending, notes: written });
    redraw(best, [session.best, session.optima, session.counts], () => drawBest(session));
    redraw(progress, session, drawProgress);
    for (const part of Object.values(parts)) part.update();
    wake("views");
  }

  await refresh();
  keepUpdated(refresh, signal);
  const drawn = plots(view);
  const contents = {
    run: [
      parts.next.element,
      view.conditions.element,
      h("div.beside.writes", {}, parts.batch.element, parts.bench.element),
      summary,
      parts.pending.element,
    ],
    results: [
      summary,
      format.hasSeveral(opened) && front(view),
      drawn.course,
      trialTable(view),
      parts.notes.element,
    ],
    understand: [insight(view), whatIf(view), drawn.slices, partition(view)],
    setup: parts.setup.element,
  };

  function show(tab = firstTab(view)) {
    const link = ([name, title]) =>
      h(
        "a",
        {
          id: `tab-${name}`,
          href: `#/sessions/${id}/${name}`,
          ariaCurrent: name === tab ? "page" : null,
        },
        title,
      );
    redraw(tabs, tab, () => Object.entries(TABS).map(link));
    fill(panel, contents[tab]);
    wake("views");
  }

  setTimeout(() => offerWaitingSheet(view));
  return { elements: [notice, parts.heading.element, tabs, panel], show };
}

// Whoever has nothing to measure comes for the results.
function firstTab({ session, pending, conditions }) {
  const isRunByProgram =
    format.told(session) > 0 && pending.trials.some(({ worker }) => conditions.isProgram(worker));
  const isOver = session.status === "finished" && !session.counts.pending;
  return isOver || isRunByProgram || document.body.matches(".read-only") ? "results" : "run";
}

// What the parts of the page share. It stays with this session, even if its id passes to another.
function viewOf(id, session, signal, refresh) {
  const [path, { key }] = [`sessions/${id}`, session];

  // For the routes that take no key.
  async function requireSame() {
    if ((await get(path)).key !== key)
      throw new Refusal({ detail: "Not done: another session now has this name." });
  }

  const state = () => `${view.pending.revision} ${view.notes.length}`;
  let history = {};

  const view = {
    path,
    signal,
    refresh,
    session,
    pending: null,
    notes: [],
    async post(route, body) {
      try {
        return await post(`${path}/${route}`, { ...body, key });
      } catch (cause) {
        throw cause.code === "session_replaced"
          ? new Refusal({ detail: "Not saved: another session now has this name." })
          : cause;
      }
    },
    postIfSame: (route, body) => requireSame().then(() => post(`${path}/${route}`, body)),
    download: (route, name) => requireSame().then(() => download(`${path}/${route}`, name)),
    // Several parts draw from the history, which is fetched once for each change.
    history() {
      if (history.state !== state()) {
        history = { state: state(), reply: get(`${path}/history`) };
        history.reply.catch(() => {
          history = {};
        });
      }
      return history.reply;
    },
    // Calls `draw` when the session has changed and the element is on the page. The function that
    // it returns asks for another call.
    follow(element, draw) {
      let drawn = null;
      keepUpdated(
        async () => {
          while (element.isConnected && drawn !== state() && !signal.aborted) {
            drawn = state();
            await draw().catch((cause) => {
              drawn = null;
              throw cause;
            });
            if (drawn) return; // Otherwise the user chose something meanwhile.
          }
        },
        signal,
        "views",
      );
      return () => {
        drawn = null;
        wake("views");
      };
    },
  };
  return Object.assign(view, { conditions: conditions(view) });
}
