// Builds elements from values. Strings only ever become text nodes, so users' text stays text.

import { Refusal } from "./api.js";
import { plainly } from "./messages.js";

export function h(selector, properties, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  return fill(Object.assign(element, properties), ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(4).filter((child) => child != null && child !== false));
  return element;
}

// Redraws only when `data` has changed, and keeps the keyboard's place when it does.
export function redraw(element, data, build) {
  const key = JSON.stringify(data);
  if (element.drawn === key) return;
  element.drawn = key;
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  fill(element, build(data));
  if (focused) document.getElementById(focused)?.focus();
}

export const card = (title, ...children) =>
  h("section.card", { ariaLabel: title }, h("h2", {}, title), children);
export const figure = (caption, ...children) =>
  h("figure", {}, h("figcaption", {}, caption), children);
export const field = (label, input, className = "") => h("label", { className }, label, input);
export const errorLine = () => h("p.error", { role: "alert" });
// These warnings are about harm to a machine, so they stand out from the others.
const ALARMS = ["safe_limit_crossed", "no_safe_setting", "not_known_safe"];
// A page names the objective beside its field, so a value that is typed there is never in doubt.
const isForPages = ({ code }) => code !== "value_redefined";
export const warningLines = (reply) =>
  (reply.warnings ?? [])
    .filter(isForPages)
    .map(({ code, detail }) =>
      ALARMS.includes(code)
        ? h("p.error.alarm", { role: "alert" }, plainly(detail))
        : h("p.warning", {}, plainly(detail)),
    );
export const badge = (status, text = status) => h(`span.badge.${status}`, {}, text);
export const button = (text, onclick, properties = {}) =>
  h("button", { type: "button", onclick, ...properties }, text);

export const select = (options, properties = {}) =>
  h(
    "select",
    properties,
    options.map(([value, text]) => h("option", { value }, text)),
  );

// Which of several objectives a card shows. With one, the field is hidden.
export function objectiveChoice(label, { objectives = [] }, onchange) {
  const choice = select(
    objectives.map(({ name }, index) => [index, name]),
    { onchange },
  );
  return {
    index: () => +choice.value,
    element: h("div.row.fields.compact", { hidden: objectives.length < 2 }, field(label, choice)),
  };
}

// Those that are empty or zero are left out.
export const facts = (known) =>
  h(
    "dl",
    {},
    Object.entries(known).map(([name, fact]) =>
      fact ? [h("dt", {}, name), h("dd", {}, fact)] : null,
    ),
  );

export function table(header, rows) {
  const row = (tag, cells, properties) =>
    h(
      "tr",
      {},
      cells.map((cell) => h(tag, properties, cell)),
    );
  const body = h(
    "tbody",
    {},
    rows.map((cells) => row("td", cells)),
  );
  const element = h(
    "div.scroll",
    { tabIndex: 0 },
    h("table", {}, h("thead", {}, row("th", header, { scope: "col" })), body),
  );
  new ResizeObserver(() => requestAnimationFrame(() => fit(element))).observe(element);
  return element;
}

// A table that is too wide gets smaller type, or else becomes a list with a heading on each cell.
function fit(element) {
  const fits = () => element.scrollWidth <= element.clientWidth + 1;
  element.classList.remove("tight", "stacked");
  if (fits()) return;
  element.classList.add("tight");
  if (fits()) return;
  const titles = [...element.querySelectorAll("th")].map((cell) => cell.textContent);
  for (const cell of element.querySelectorAll("td")) cell.dataset.title = titles[cell.cellIndex];
  element.classList.replace("tight", "stacked");
}

// An event handler that shows why it failed. Of those that share a `lock`, one runs at a time.
export function action(error, work, lock = error) {
  return async (event) => {
    event?.preventDefault();
    if (lock.hasAttribute("data-busy")) return;
    lock.toggleAttribute("data-busy", true);
    try {
      await work();
      error.textContent = "";
    } catch (cause) {
      error.textContent =
        cause instanceof Refusal ? plainly(cause.message) : "No answer from the server. Try again.";
    }
    lock.toggleAttribute("data-busy", false);
  };
}

// A download changes nothing, so it needn't wait for its card's other buttons.
export function downloadButton(text, error, work) {
  const element = button(text, (event) => action(error, work, element)(event));
  return element;
}

// Asks in a modal form. `submit` may throw, and then the form stays open.
export function ask(title, content, confirmation, submit) {
  const error = errorLine();
  const onsubmit = action(error, async () => {
    await submit?.();
    dialog.close();
  });
  const dialog = h(
    "dialog",
    { ariaLabel: title, onclose: () => dialog.remove() },
    h(
      "form.stack",
      { onsubmit },
      h("h2", {}, title),
      content,
      error,
      h(
        "div.row",
        {},
        h("button.primary", {}, confirmation),
        submit && button("Cancel", () => dialog.close()),
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
