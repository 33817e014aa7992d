// Chooses the page from the address, and asks for a token if the server wants one.

import { get, Refusal, token } from "./api.js";
import { createPage } from "./create.js";
import { card, field, fill, h } from "./dom.js";
import { listPage } from "./list.js";
import { reportPage } from "./report.js";
import { sessionPage } from "./session.js";
import { trashPage } from "./trash.js";

const main = document.querySelector("main");
let leaving = new AbortController();

async function show() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const [, kind, id, part] = location.hash.split("/");
  let page;
  try {
    const { read_only } = await get("access");
    document.body.classList.toggle("read-only", read_only);
    document.getElementById("read-only").hidden = !read_only;
    if (kind === "new") page = createPage();
    else if (kind === "trash") page = trashPage(signal);
    else if (part === "report") page = await reportPage(id, signal);
    else page = id ? await sessionPage(id, signal) : listPage(signal);
  } catch (error) {
    page = error.status === 401 ? tokenPage() : troublePage(error);
  }
  if (signal.aborted) return;
  document.title = id ? `${id} · diagopt` : "diagopt";
  document.getElementById("sign-out").hidden = !token.get();
  document.body.classList.toggle("light", part === "report");
  fill(main, page);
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
      error instanceof Refusal ? error.message : "No answer from the server. Reload to try again.",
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
addEventListener("hashchange", show);
addEventListener("refused", show);
show();
