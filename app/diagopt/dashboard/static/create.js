// The pages around the form: a new session, one like another, and a change to a campaign.

import { get, post, Refusal } from "./api.js";
import { action, ask, errorLine, fill, h, warningLines } from "./dom.js";
import { definitionForm } from "./form.js";
import { tick } from "./form-fields.js";
import { plainlyOfAChange } from "./messages.js";
import { sentences } from "./setup.js";
import { leaveSheetFor } from "./upload.js";

// What an amendment sends for a field that was emptied. Any other keeps its value.
const EMPTIED = {
  ...Object.fromEntries(
    ["title", "description", "objectives", "target", "noise", "tolerance", "start"].map((name) => [
      name,
      null,
    ]),
  ),
  constraints: [],
  related: [],
  drift: false,
  scope: "global",
  lease_seconds: 3600,
  epsilon: 0.0001,
};

// The forms that were typed in and then left, by their addresses. Going back shows one again,
// unless the session that it was filled in from has changed since.
const unfinished = new Map();
const editionOf = (session) => session && `${session.key} ${session.amendments.length}`;
const finish = () => unfinished.delete(location.hash);

// What comes `after` stands below the button, which must not move just as it is pressed.
function page(title, form, confirmation, submit, { from, after } = {}) {
  const [error, edition, left] = [errorLine(), editionOf(from), unfinished.get(location.hash)];
  if (left && left.edition === edition) {
    left.form.guardNames();
    return left.elements;
  }
  const elements = [
    h("h1", {}, title),
    h(
      "form.panel",
      {
        onsubmit: action(error, () => form.marking(submit)),
        oninput: () => unfinished.set(location.hash, { edition, form, elements }),
      },
      form.element,
      h(
        "div.row",
        {},
        h("button.primary", {}, confirmation),
        from &&
          h(
            "a.button",
            { href: `#/sessions/${from.id}/setup`, onclick: () => void finish() },
            "Cancel",
          ),
      ),
      error,
      after,
    ),
  ];
  return elements;
}

async function create(form, sent, query = "") {
  const session = await post(`sessions${query}`, sent);
  leaveSheetFor(session.key, form.earlierSheet(), session.warnings);
  finish();
  location.hash = `#/sessions/${session.id}`;
}

export function createPage() {
  const [form, dropped] = [definitionForm(), h("div.stack", { role: "status" })];
  // A session that reuses another's data may lack some of its limits, which the service finds.
  const check = async (sent) => (sent.from ? post("sessions/check", sent) : {});
  let latest = 0;

  form.watch(async () => {
    const turn = ++latest;
    let reply = {};
    try {
      reply = await check(form.read());
    } catch {
      // The form isn't complete yet. Creating the session will say why.
    }
    if (turn === latest) fill(dropped, warningLines(reply));
  });

  async function submit() {
    const sent = form.read();
    const warnings = warningLines(await check(sent));
    if (warnings.length)
      ask("Some limits would be lost", warnings, "Create without them", () => create(form, sent));
    else await create(form, sent);
  }

  return page("New session", form, "Create session", submit, { after: dropped });
}

async function isTaken(id) {
  const { sessions } = await get(`sessions?${new URLSearchParams({ search: id, limit: 10_000 })}`);
  return sessions.some((one) => one.id === id);
}

export async function likePage(id) {
  const session = await get(`sessions/${id}`);
  let number = 2;
  while (await isTaken(`${id}-${number}`)) number++;
  const related = session.strategy === "hybrid" ? [id] : [];
  const form = definitionForm({ ...session, id: `${id}-${number}`, from: undefined, related });

  async function submit() {
    const sent = form.read();
    // The same definition again would open the old session, and mix two campaigns' results.
    if (sent.id && (await isTaken(sent.id)))
      throw new Refusal({ detail: `There is a session ${sent.id} already. Choose another name.` });
    const checked = await post(`sessions/check?like=${id}`, sent);
    const content = [
      checked.changes.length
        ? sentences(checked.changes.map(plainlyOfAChange))
        : h("p", {}, "Nothing differs."),
      warningLines(checked),
    ];
    ask(`How it differs from ${id}`, content, "Create session", () =>
      create(form, sent, `?like=${id}`),
    );
  }

  return page(`A new session like ${id}`, form, "Review", submit, { from: session });
}

export async function changePage(id) {
  const session = await get(`sessions/${id}`);
  const form = definitionForm(session, true);
  const before = form.read();

  // Only what was edited is sent, so that a colleague's change to something else stays.
  function edits() {
    const now = form.read();
    const isEdited = (name) => JSON.stringify(now[name]) !== JSON.stringify(before[name]);
    const names = Object.keys({ ...before, ...now }).filter(isEdited);
    return Object.fromEntries(names.map((name) => [name, now[name] ?? EMPTIED[name]]));
  }

  // A list is replaced whole, which would undo what a colleague has changed in it meanwhile.
  async function requireAsShown(names) {
    const now = await get(`sessions/${id}`);
    if (names.some((name) => JSON.stringify(now[name]) !== JSON.stringify(session[name])))
      throw new Refusal({
        detail:
          "Nothing is stored: someone has changed the same part of this campaign since you opened the form. Reload the page, and make your change again.",
      });
  }

  async function submit() {
    const sent = { ...edits(), key: session.key };
    const amend = async (query = "") => {
      await requireAsShown(Object.keys(edits()));
      return post(`sessions/${id}/amend${query}`, sent);
    };
    const plan = await amend("?dry_run=true").catch((cause) => {
      if (cause.code !== "would_loosen") throw cause;
      sent.loosen = true;
      return amend("?dry_run=true");
    });
    if (!plan.changes.length) return void ask("Nothing would change", null, "Close");
    const content = [
      sentences(plan.changes.map(plainlyOfAChange)),
      warningLines({ warnings: plan.warnings?.filter(({ code }) => code !== "no_longer_allowed") }),
      sent.loosen &&
        tick(
          "I mean to remove a limit that protected this work",
          h("input", { type: "checkbox", required: true }),
        ),
      h(
        "p.faint",
        {},
        "Every trial keeps its number, its result and its notes. Nothing is stored yet.",
      ),
    ];
    ask("What will change", content, "Store the changes", async () => {
      await amend();
      finish();
      location.hash = `#/sessions/${id}/setup`;
    });
  }

  return page(`Change ${session.title ?? id}`, form, "Review the changes", submit, {
    from: session,
  });
}
