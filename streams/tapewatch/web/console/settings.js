// The settings in force at an event time.
import { get, go, live } from "./api.js";
import { card, el, field, form, note, table } from "./dom.js";
import { count, exchangeName, moment, seriesLink, settingValue } from "./words.js";

const CLOCKS = {
  quotes: "the time of the latest quotes",
  wall: "by the wall clock, since no quote has been seen",
  asked: "as asked",
};

const scope = (row) => (row.series ? seriesLink(row.series) : (row.class ?? "all"));
const story = (change) => [
  `${change.id} by ${change.by}`,
  note(`from ${moment(change.time)}`, change.until_time && ` until ${moment(change.until_time)}`),
  change.reason && note(change.reason),
];

function exchangeCard(exchange, values) {
  const value = (row) =>
    el(row.source === "default" ? "span" : "span.best.amber", settingValue(row.name, row.value));
  const source = (row) =>
    row.change ? story(row.change) : el("span.soft", row.source === "default" ? "default" : "rules file");
  const columns = [
    ["Setting", (row) => row.name],
    ["Applies to", scope],
    ["Value", value, "number"],
    ["Default", (row) => settingValue(row.name, row.default), "number.soft.optional"],
    ["Set by", source, "text"],
  ];
  return card(exchangeName(exchange), table(columns, values));
}

function scheduledCard({ scheduled, scheduled_count: all }) {
  const values = (change) =>
    Object.entries(change.set).map(([name, value]) => el("div", `${name} ${settingValue(name, value)}`));
  const columns = [
    ["Exchange", (change) => exchangeName(change.exchange)],
    ["Applies to", scope],
    ["Values", values],
    ["Set by", story, "text"],
  ];
  return card(
    "Still to take effect",
    table(columns, scheduled),
    all > scheduled.length && note(`The next ${scheduled.length} of ${count(all)}.`),
  );
}

function draw(settings) {
  const exchanges = [...new Set(settings.values.map((row) => row.exchange))];
  const cards = exchanges.map((exchange) =>
    exchangeCard(
      exchange,
      settings.values.filter((row) => row.exchange === exchange),
    ),
  );
  return [
    el("p.soft", `At ${moment(settings.time)}, ${CLOCKS[settings.clock]}.`),
    el("div.stack.settings", cards),
    settings.scheduled.length > 0 && scheduledCard(settings),
  ];
}

export const settingsView = ({ at }) => [
  el(
    "div.row",
    el("h1", "Settings in force"),
    el("span.push"),
    form(
      (fields) => go("settings", fields),
      field("at", "At a time, as 2026-06-01T10:00-04:00", at, "long"),
      el("button", "Show"),
    ),
  ),
  live(() => get("settings", { at }), draw, { everyMs: 4000 }),
];
