// A live list of sessions, one page at a time.

import { get, keepUpdated } from "./api.js";
import { button, h, redraw } from "./dom.js";
import { sifter } from "./sifting.js";

const [PAGE, SIFTED_PAGE] = [100, 2000];

export function pager(path, signal, { columns, empty, isSearchedByServer }) {
  const [content, cursors] = [h("div.stack"), [null]];
  const sifting = sifter(
    "Search sessions",
    columns,
    () => turn(() => cursors.splice(1))(),
    isSearchedByServer ? null : undefined,
  );
  const listing = h(
    "section.card",
    { hidden: true },
    h("div.row.fields", {}, sifting.field),
    content,
  );
  const nothing = Object.assign(empty(), { hidden: true });
  const turn = (move) => () => {
    move();
    update().catch(() => {}); // the poll reports a lost connection
  };
  let latest = 0;

  async function update() {
    const query = new URLSearchParams({
      limit: sifting.isActive() ? SIFTED_PAGE : PAGE,
      after: cursors.at(-1) ?? "",
      ...(isSearchedByServer && { search: sifting.words().slice(0, 200) }),
    });
    const [own, page] = [++latest, await get(`${path}?${query}`)];
    if (own !== latest) return;
    listing.hidden = !page.sessions.length && cursors.length === 1 && !sifting.words();
    nothing.hidden = !listing.hidden;
    redraw(content, { ...page, state: sifting.state() }, draw);
  }

  const draw = ({ sessions, next_after }) => [
    sifting.draw(sifting.sift(sessions)),
    h(
      "div.row",
      { hidden: !next_after && cursors.length === 1 },
      button(
        "Previous",
        turn(() => cursors.pop()),
        { disabled: cursors.length === 1 },
      ),
      button(
        "Next",
        turn(() => cursors.push(next_after)),
        { disabled: !next_after },
      ),
    ),
  ];

  keepUpdated(update, signal);
  return { element: [listing, nothing], update };
}
