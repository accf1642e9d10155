// A floor cross: the fills that the rules require, against those that the floor reported.
import { card, el, note, table, tag } from "./dom.js";
import { bars, nbboBand, pricePicture } from "./picture.js";
import { count, spaced } from "./words.js";

function standing(entry) {
  const place = entry.role
    ? `Crowd, ${spaced(entry.role)}`
    : `Book, ${entry.customer ? "customer" : "non-customer"}`;
  return `${place}: ${entry.side === "buy" ? "bids" : "offers"} ${count(entry.size)} at ${entry.price}`;
}

function fillsCard(evidence) {
  const { interest, cross, input, outside, allocation } = evidence;
  const { blocked_by: blockers = [], worse_fills: worse = [] } = evidence;
  // Where the allocation itself lies outside the NBBO, nothing may execute.
  const barred = allocation.length === 0;
  const rows = [
    ...interest.map((entry) => ({ ...entry, detail: standing(entry) })),
    { ...cross, id: "The cross itself", detail: `${count(input.qty)} at ${outside ? input.price : evidence.price}` },
  ].map((row) => (barred && outside ? { ...row, required: 0 } : row));
  const largest = Math.max(...rows.flatMap((row) => [row.required, row.reported]));
  const gap = (row) => (row.reported === null ? 0 : row.reported - row.required);
  const who = (row) => [
    el("b", row.id),
    row.goes_first && [" ", tag("blue", "Has priority")],
    blockers.some((blocker) => blocker.id === row.id) && [" ", tag("amber", "Blocks the cross")],
    worse
      .filter((fill) => fill.against === row.id)
      .map((fill) => [" ", tag("red", `Filled at ${fill.price}`)]),
    note(row.detail),
  ];
  const picture = (row) =>
    bars(largest, [["mark-quiet", row.required]], [[gap(row) ? "mark-fail" : "mark-pass", row.reported]]);
  const columns = [
    ["Against", who, "text"],
    ["Required", (row) => count(row.required), "number"],
    ["Reported", (row) => (row.reported === null ? "not given" : count(row.reported)), "number"],
    ["Required above, reported below", picture, "bars.optional"],
    [
      "Gap",
      (row) =>
        gap(row) !== 0 && el("span.bad", `${count(Math.abs(gap(row)))} ${gap(row) < 0 ? "too few" : "too many"}`),
      "number",
    ],
  ];
  return card(
    "Required against reported fills",
    table(columns, rows),
    outside &&
      el(
        "p.bad",
        `Outside the NBBO: ${outside.map((fill) => `${count(fill.size)} at ${fill.price}`).join(", ")}.`,
      ),
    note(
      barred ? "The rules let nothing execute here." : "Each side's interest is listed in order of priority.",
    ),
  );
}

export function floorSections(evidence, quotes) {
  const { price, bound, nbbo, input } = evidence;
  const limit = bound && (Number(price) > Number(bound) ? "max" : "min");
  const picture = pricePicture(
    { subject: "Price", value: price, bound, limit, market: nbboBand(nbbo) },
    false,
  );
  const ownQuote =
    input.book && note("NYSE Arca's own quote is left out of this NBBO: its book is in the allocation.");
  return [
    fillsCard(evidence),
    el("div.columns", el("div.stack", card("Price against the market", picture, ownQuote)), quotes),
  ];
}
