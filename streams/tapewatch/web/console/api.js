// The worker's routes, and the console's own addresses.
import { banner, el, fill } from "./dom.js";

export function withQuery(path, parameters = {}) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)).toString();
  return query ? `${path}?${query}` : path;
}

export const address = (view, parameters) => withQuery(`#/${view}`, parameters);
export const go = (view, parameters) => location.assign(address(view, parameters));

export async function get(path, parameters) {
  // `origin` leaves out a user name and password in the page's address, which fetch would refuse.
  const url = new URL(withQuery(`api/${path}`, parameters), location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(10_000) }).catch(() => {
    throw new Error("the worker does not answer");
  });
  const answer = await response.json().catch(() => ({ error: `the answer was HTTP ${response.status}` }));
  if (!response.ok || answer.error) throw new Error(answer.error);
  return answer;
}

export const failure = (error, ...more) =>
  banner(
    "red",
    error.message.replace(/^[a-z]/, (letter) => letter.toUpperCase()),
    ".",
    more,
  );

/** An element that shows `draw(await load())`, and keeps it fresh for as long as it is on the page. */
export function live(load, draw, { everyMs = 2000, paused = () => false } = {}) {
  const [trouble, content] = [el("div.stack"), el("div.stack")];
  const whole = el("div.stack", trouble, content);
  let drawn = null;
  async function refresh() {
    try {
      const answer = await load();
      const text = JSON.stringify(answer);
      if (text !== drawn) fill(content, draw(answer));
      drawn = text;
      fill(trouble);
    } catch (error) {
      fill(trouble, failure(error, drawn && " What is shown may be out of date."));
    }
  }
  async function repeat() {
    if (drawn === null || !(paused() || document.hidden)) await refresh();
    setTimeout(() => whole.isConnected && repeat(), everyMs);
  }
  repeat();
  return whole;
}
