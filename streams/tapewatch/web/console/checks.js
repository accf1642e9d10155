// The evidence of one check: the picture, the arithmetic, the legs and the quotes.
import { arithmeticOf } from "./arithmetic.js";
import { card, el, note, table } from "./dom.js";
import { floorSections } from "./floor.js";
import { pricePicture } from "./picture.js";
import { quoteTable } from "./quotes.js";
import {
  count,
  eastern,
  exchangeName,
  seriesLink,
  seriesName,
  settingValue,
  sideName,
  times,
} from "./words.js";

function stepsCard({ subject, steps, value, bound, limit }, settings, passed) {
  const distance =
    typeof value === "number" ? count(Math.abs(value - bound)) : times(Math.abs(value - bound), 1);
  const verdict = passed ? "Inside the bound by" : `${limit === "max" ? "Above" : "Below"} the bound by`;
  const rows = [
    ...steps.map((step, n) => [...step, n === steps.length - 1 ? "tr.total" : "tr"]),
    [subject, count(value), "tr"],
    [verdict, distance, passed ? "tr.total.green" : "tr.total.red"],
  ];
  const used = Object.entries(settings ?? {}).map(([name, set]) => `${name} ${settingValue(name, set)}`);
  return card(
    "Arithmetic",
    el(
      "div.steps",
      table(
        [
          ["Step", (row) => row[0]],
          ["Value", (row) => row[1], "number"],
        ],
        rows,
        (row) => el(row[2]),
      ),
    ),
    used.length > 0 && note(`Settings at the time: ${used.join(", ")}.`),
  );
}

function legsCard({ legs, contra, input }) {
  const has = (name) => legs.some((leg) => name in leg);
  const best = (side) => (leg) => leg.nbbo[side]?.price ?? "none";
  const signed = (leg) => times(leg.contra_price, leg.side === "buy" ? leg.ratio : -leg.ratio);
  const used = (leg) => [el("span.soft.small", leg.side === "buy" ? "offer " : "bid "), leg.contra_price];
  const name = (leg) => (leg.series ? seriesLink(leg.series) : `${leg.stock} stock`);
  const columns = [
    ["Leg", (leg) => [el("b.whole", `${leg.side} ${count(leg.ratio)}`), " ", name(leg)]],
    has("nbbo") && ["National bid", best("bid"), "number.optional"],
    has("nbbo") && ["National offer", best("ask"), "number.optional"],
    has("contra_price") && [has("mpv") ? "Price used" : "ISE's price", used, "number"],
    has("contra_price") && ["Adds to net", signed, "number"],
    has("mpv") && ["Tick", (leg) => leg.mpv, "number.optional"],
    has("mpv") && ["Amount", (leg) => leg.amount ?? "not counted", "number"],
    has("price") && ["Executed at", (leg) => leg.price, "number"],
    has("breach") && ["Bound", (leg) => leg.breach?.bound ?? "no breach", "number"],
    has("size") && ["Size", (leg) => count(leg.size), "number"],
    has("size") && ["Limit", (leg) => count(leg.limit), "number"],
  ];
  return card(
    "Leg by leg",
    table(columns, legs, (leg) => el(leg.breach || leg.size > leg.limit ? "tr.marked" : "tr")),
    contra && note(`The legs add up to ${contra}. A positive price is a debit, a negative one a credit.`),
    input.side === "sell" &&
      note("It was sent as a sell. The legs are shown flipped, as the equivalent buy."),
  );
}

function betterPricesCard(better) {
  const history = ({ quotes, quote_count: all }) => [
    quotes.map((quote) =>
      el("div.whole", `${count(quote.size)} at ${quote.price} from ${eastern(quote.time, 3)[1]}`),
    ),
    all > quotes.length && `${quotes.length} of ${count(all)} quotes`,
  ];
  const columns = [
    ["Exchange", (one) => exchangeName(one.exchange)],
    ["At the trade", (one) => [el("span.soft.small", `${sideName(one.side)} `), one.price], "number"],
    ["Worst", (one) => one.worst_price, "number"],
    ["Quotes (ET)", history, "soft.small.optional"],
  ];
  return card("Better prices that stood for the whole second", table(columns, better));
}

const quotesCard = (quoted, time) => card(`Quotes: ${seriesName(quoted.series)}`, quoteTable(quoted, time));

export function legQuotes(evidence, time) {
  const quoted = (evidence.legs ?? []).filter((leg) => leg.quotes && leg.series);
  return (
    quoted.length > 0 &&
    el(
      "div.columns",
      quoted.map((leg) => quotesCard(leg, time)),
    )
  );
}

/** Throws if the evidence has a shape that it does not know. */
export function checkSections(code, evidence, time, passed) {
  if (evidence.interest) return floorSections(evidence, quotesCard(evidence, time));
  const sums = arithmeticOf(code, evidence, passed);
  const picture = card(
    `${sums.origin === 0 ? "Size" : "Price"} against the bound`,
    pricePicture(sums, passed),
  );
  return [
    el("div.columns", picture, stepsCard(sums, evidence.settings, passed)),
    evidence.legs && legsCard(evidence),
    el(
      "div.columns",
      evidence.traded_through && betterPricesCard(evidence.traded_through),
      evidence.quotes && quotesCard(evidence, time),
    ),
  ];
}
