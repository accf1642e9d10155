// Each exchange's quote in one series, with the national best marked.
import { el, note, table } from "./dom.js";
import { age, count, exchangeName } from "./words.js";

export function quoteTable({ nbbo, quotes }, time) {
  if (!quotes.length) return note("No exchange has a live quote.");
  const uncounted = (quote, side) => quote[side] !== null && !quote[`${side}_counts`];
  const price = (side) => (quote) => {
    if (quote[side] === null) return el("span.soft", "none");
    if (uncounted(quote, side)) return el("span.uncounted", quote[side]);
    return quote[side] === nbbo[side]?.price ? el("span.best.blue", quote[side]) : quote[side];
  };
  const size = (side) => (quote) => quote[side] !== null && count(quote[`${side}_size`]);
  const name = ({ exchange, condition, in_doubt: doubt, sampled }) => [
    exchangeName(exchange),
    condition !== " " && el("span.soft.small", ` type ${condition}`),
    doubt && el("span.soft.small", ` in doubt (${doubt})`),
    sampled && el("span.soft.small", " sample"),
  ];
  const columns = [
    ["Exchange", name],
    ["Size", size("bid"), "number.soft"],
    ["Bid", price("bid"), "number"],
    ["Offer", price("ask"), "number"],
    ["Size", size("ask"), "number.soft"],
    ["Age", (quote) => age(quote.time, time), "number.soft"],
  ];
  const struck = quotes.some((quote) => uncounted(quote, "bid") || uncounted(quote, "ask"));
  return [
    table(columns, quotes),
    note(
      "The national best is highlighted.",
      struck && " A price that is struck out does not count towards it.",
    ),
  ];
}
