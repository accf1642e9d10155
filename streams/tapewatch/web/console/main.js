// Shows the view that the address names.
import { alertView } from "./alert.js";
import { failure } from "./api.js";
import { coverageView } from "./coverage.js";
import { empty, fill } from "./dom.js";
import { feedView } from "./feed.js";
import { nbboView } from "./nbbo.js";
import { settingsView } from "./settings.js";
import { loadGlossary } from "./words.js";

const VIEWS = new Map([
  ["alerts", feedView],
  ["nbbo", nbboView],
  ["coverage", coverageView],
  ["settings", settingsView],
]);

async function show() {
  const asked = location.hash;
  const [path, query] = asked.slice(2).split("?");
  const [name, alertId] = (path || "alerts").split("/");
  const parameters = Object.fromEntries(new URLSearchParams(query));
  let content;
  try {
    await loadGlossary();
    content = alertId
      ? alertView(alertId)
      : (VIEWS.get(name)?.(parameters) ?? empty("There is no such page."));
  } catch (error) {
    content = failure(error, " Reload the page to try again.");
  }
  if (asked !== location.hash) return;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
    if (link.ariaCurrent) document.title = `${link.textContent} · tapewatch`;
  }
  fill(document.querySelector("main"), content);
  scrollTo(0, 0);
}

addEventListener("hashchange", show);
show();
