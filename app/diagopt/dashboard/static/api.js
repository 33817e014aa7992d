// Calls to the service, with the token if there is one.

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => sessionStorage.setItem("token", value),
  forget: () => sessionStorage.removeItem("token"),
};

export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.status = problem.status;
    this.code = problem.code;
    this.trial = problem.trial;
    this.faults = problem.faults ?? [];
  }

  // Names the fields that are wrong as the page does. `words` is given each one's location.
  reword(words) {
    const lines = this.faults.map(({ location, detail }) =>
      [words(location).join(", "), detail].filter(Boolean).join(": "),
    );
    if (lines.length) this.message = lines.join(" ");
  }
}

async function request(path, options) {
  const headers = token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
  const reply = await fetch(path, { ...options, headers });
  if (!reply.ok) throw new Refusal(await reply.json());
  return reply;
}

export const get = async (path) => (await request(path)).json();

export const post = async (path, body = {}) =>
  (
    await request(path, {
      method: "POST",
      body: body instanceof Blob ? body : JSON.stringify(body),
    })
  ).json();

export const remove = (path) => request(path, { method: "DELETE" });

export const save = (href, name) =>
  Object.assign(document.createElement("a"), { href, download: name }).click();

// A plain link couldn't carry the token.
export async function download(path, name) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  save(href, name);
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const [SHORTEST_REST, LONGEST_REST] = [1000, 10_000]; // in milliseconds
const alarms = new EventTarget();
export const wake = (name) => alarms.dispatchEvent(new Event(name));

// Calls `update` until the page is left, resting longer when it is slow so as to spare the server.
// `wake` with the name of its `alarm` ends a short rest.
export async function keepUpdated(update, signal, alarm) {
  while (!signal.aborted) {
    const start = performance.now();
    try {
      if (!document.hidden) await update();
      if (!alarm) document.getElementById("offline").hidden = true;
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 401 || error.status === 403)
        return void dispatchEvent(new Event("outdated"));
      document.getElementById("offline").hidden = error.status < 500;
    }
    const rest = Math.min(Math.max(SHORTEST_REST, 3 * (performance.now() - start)), LONGEST_REST);
    await new Promise((resolve) => {
      setTimeout(resolve, rest);
      if (alarm && rest === SHORTEST_REST)
        alarms.addEventListener(alarm, resolve, { signal: AbortSignal.timeout(rest) });
    });
  }
}
