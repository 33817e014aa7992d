// Chooses the page from the address, and asks for a token if the server wants one.

import { get, Refusal, token, wake } from "./api.js";
import { changePage, createPage, likePage } from "./create.js";
import { card, field, fill, h } from "./dom.js";
import { listPage } from "./list.js";
import { keepAsTyped, plainly } from "./messages.js";
import { reportPage } from "./report.js";
import { sessionPage, TABS } from "./session.js";
import { trashPage } from "./trash.js";

const PAGES = { report: reportPage, change: changePage, like: likePage };
const main = document.querySelector("main");
let leaving = new AbortController();

// The session whose page is open. Going to another of its tabs keeps what is typed.
let open = null;

async function pageAt([kind, id, part], signal) {
  if (kind === "new") return createPage();
  if (kind === "trash") return trashPage(signal);
  if (!id) return listPage(signal);
  if (Object.hasOwn(PAGES, part)) return PAGES[part](id, signal);
  const page = await sessionPage(id, signal);
  if (!signal.aborted) open = { id, show: page.show };
  page.show(Object.hasOwn(TABS, part) ? part : undefined);
  return page.elements;
}

const address = () => location.hash.split("/").slice(1);

function navigate() {
  const [, id, part] = address();
  if (open && open.id === id && (!part || Object.hasOwn(TABS, part))) open.show(part || undefined);
  else show().then(() => scrollTo(0, 0));
}

async function show() {
  leaving.abort();
  [leaving, open] = [new AbortController(), null];
  const [{ signal }, [, id, part]] = [leaving, address()];
  let page;
  keepAsTyped(() => []);
  try {
    const { read_only } = await get("access");
    document.body.classList.toggle("read-only", read_only);
    document.getElementById("read-only").hidden = !read_only;
    page = await pageAt(address(), signal);
  } catch (error) {
    page = error.status === 401 ? tokenPage() : troublePage(error);
  }
  if (signal.aborted) return;
  document.title = id ? `${id} · diagopt` : "diagopt";
  document.getElementById("sign-out").hidden = !token.get();
  document.body.classList.toggle("light", part === "report");
  fill(main, page);
  wake("views");
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
}

function tokenPage() {
  const input = h("input", {
    type: "password",
    required: true,
    autofocus: true,
    pattern: "\\s*[!-~]+\\s*",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    token.set(input.value.trim());
    show();
  };
  const wasWrong = token.get() !== null;
  token.forget();
  return card(
    "This server needs a token",
    wasWrong && h("p.error", { role: "alert" }, "That token is not the server's."),
    h("form.row.fields", { onsubmit }, field("Token", input), h("button.primary", {}, "Continue")),
  );
}

const troublePage = (error) =>
  card(
    "This page can't be shown",
    h(
      "p.error",
      {},
      error instanceof Refusal
        ? plainly(error.message)
        : "No answer from the server. Reload to try again.",
    ),
    h("a", { href: "#/" }, "All sessions"),
  );

document.getElementById("sign-out").onclick = () => {
  token.forget();
  show();
};
// Charts are drawn for paper before the print styles apply, so they need its layout already.
addEventListener("beforeprint", () => document.body.classList.add("paper"));
addEventListener("afterprint", () => document.body.classList.remove("paper"));
addEventListener("hashchange", navigate);
addEventListener("outdated", show);
show();
