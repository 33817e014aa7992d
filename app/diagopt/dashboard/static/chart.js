// Plotly, loaded after the page is usable, and made to draw only what is on screen or on paper.

import { save } from "./api.js";
import { button, h } from "./dom.js";

let loading;
const loadPlotly = () =>
  (loading ??= new Promise((onload, onerror) =>
    document.head.append(h("script", { src: "dashboard/plotly.min.js", onload, onerror })),
  ));

export const colour = (name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

// Plotly reads a subset of HTML in its labels.
export const plain = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const PIXELS_A_LETTER = 6.5;

// Plotly cuts off a title that is too long for its plot, so this breaks it into lines.
export function wrapped(text, pixels) {
  const lines = [];
  for (const word of text.split(" ")) {
    const longer = lines.length && `${lines.at(-1)} ${word}`;
    if (longer && longer.length * PIXELS_A_LETTER <= pixels) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines.join("<br>");
}

export const axis = (title, options) => ({
  title: { text: plain(title), font: { size: 12 } },
  gridcolor: colour("line"),
  zeroline: false,
  automargin: true,
  exponentformat: "e",
  ...options,
});

// `draw` takes a function that gives the traces and the layout, since colours change with the
// theme.
export function chart(description, signal, { isEager = false, onClick } = {}) {
  const element = h("div.plot", { role: "img", ariaLabel: description });
  const saving = button("Save", saveAsPicture, {
    className: "quiet screen saving",
    ariaLabel: `Save as a picture: ${description}`,
  });
  const frame = h("div.chart", { hidden: true }, element, saving); // It shows once it has data.
  let [build, isStale, isVisible] = [null, false, isEager];

  async function saveAsPicture() {
    const layout = { ...element.layout, paper_bgcolor: colour("card") };
    const options = { format: "png", width: layout.width, height: layout.height, scale: 3 };
    const name = description.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80);
    save(await Plotly.toImage({ data: element.data, layout }, options), `${name}.png`);
  }

  function paintNow() {
    const [traces, layout] = build();
    const { title } = layout.yaxis ?? {};
    if (title?.text) title.text = wrapped(title.text, element.clientHeight - 40);
    return Plotly.react(
      element,
      traces,
      {
        margin: { t: 28, r: 10, b: 40, l: 50 },
        font: { family: "system-ui, sans-serif", color: colour("faint") },
        paper_bgcolor: "transparent",
        plot_bgcolor: "transparent",
        legend: { orientation: "h", y: 1, yanchor: "bottom" },
        uirevision: "keep the zoom",
        // A finger scrolls the page.
        dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
        ...layout,
        width: element.clientWidth,
        height: element.clientHeight,
      },
      { displayModeBar: false, showSendToCloud: false },
    );
  }

  async function paint() {
    if (!isVisible || !isStale) return;
    await loadPlotly();
    await new Promise((resolve) => setTimeout(resolve)); // let input in between charts
    if (!isStale || signal.aborted || !element.clientWidth) return;
    isStale = false;
    const isFirst = !element.layout;
    await paintNow();
    if (isFirst && onClick)
      element.on("plotly_click", ({ points }) => onClick(points[0].customdata));
  }

  function draw(newBuild = build) {
    [build, isStale] = [newBuild, Boolean(newBuild)];
    frame.hidden = !build;
    if (!build) return;
    loadPlotly(); // printing can't wait for it
    return paint();
  }

  const observer = new IntersectionObserver(
    (entries) => {
      isVisible = isEager || entries.at(-1).isIntersecting;
      paint();
    },
    { rootMargin: "300px" },
  );
  observer.observe(element);
  const resizes = new ResizeObserver(
    () => element.layout && ![0, element.layout.width].includes(element.clientWidth) && draw(),
  );
  resizes.observe(element);
  addEventListener(
    "beforeprint",
    () => build && window.Plotly && element.clientWidth && paintNow(),
    { signal },
  );
  addEventListener("afterprint", () => draw(), { signal });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => draw(), { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    resizes.disconnect();
    window.Plotly?.purge(element);
  });

  return { element: frame, draw };
}
