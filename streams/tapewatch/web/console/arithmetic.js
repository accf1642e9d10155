// For each code: the steps from the evidence to the bound, and what the picture shows.
// A step is [words, value]; the last is the bound. `limit` says which side of it is allowed.
import { count, exchangeName, settingValue, sideName, times } from "./words.js";

const point = (label, text) => ({ label, from: text, to: text });

export function nbboBand(nbbo) {
  const [bid, ask] = [nbbo.bid?.price, nbbo.ask?.price];
  if (bid && ask) return { label: "NBBO", from: bid, to: ask };
  return bid ? point("National bid", bid) : ask && point("National offer", ask);
}

function throughContra(evidence, market, allowance) {
  return {
    subject: "Net price",
    limit: "max",
    market: point(market, evidence.contra),
    steps: [
      [`${market}, summed over the legs`, evidence.contra],
      [`Allowed: ${allowance}`, `+ ${evidence.allowance}`],
      ["Highest price allowed", evidence.bound],
    ],
  };
}

function spreadFloor({ settings, ratio, sold, bound }) {
  return {
    subject: sold ? "Sold at" : "Bought at",
    limit: "min",
    market: point("Least it is worth", "0.00"),
    steps: [
      ["The least that the spread can be worth", "0.00"],
      [
        `Allowed below that: ${settings.spread_floor} × ratio ${ratio}`,
        `− ${times(settings.spread_floor, ratio)}`,
      ],
      ["Lowest price allowed", bound],
    ],
  };
}

function verticalMaximum({ settings, ratio, sold, width, allowance, bound }) {
  const amount = ratio > 1 ? `${settings.vertical_amount} × ${ratio}` : settings.vertical_amount;
  return {
    subject: sold ? "Sold at" : "Bought at",
    limit: "max",
    market: { label: "Can be worth", from: "0.00", to: times(width, ratio) },
    steps: [
      [`Distance between the strikes: ${width} × ratio ${ratio}`, times(width, ratio)],
      [`Allowed: the lesser of ${amount} and ${settings.vertical_percent}% of that`, `+ ${allowance}`],
      ["Highest price allowed", bound],
    ],
  };
}

/** A leg's or a print's price against one side of the market. */
function throughQuote(evidence, withNoAllowance) {
  const { side, quoted, allowance, bound, settings, legs, traded_through: better } = evidence;
  const source = better
    ? `${exchangeName(better[0].exchange)} ${sideName(side)}`
    : `National ${sideName(side)}`;
  const allowed = settings?.leg_amount
    ? `Allowed: the lesser of ${settings.leg_amount} and ${settingValue("leg_percent", settings.leg_percent)} of it`
    : withNoAllowance;
  return {
    subject: legs ? "Leg price" : "Trade price",
    limit: side === "ask" ? "max" : "min",
    market: legs ? nbboBand(legs.find((leg) => leg.breach).nbbo) : point(source, quoted),
    steps: [
      [source, quoted],
      [allowed, `${side === "ask" ? "+" : "−"} ${allowance}`],
      [`${side === "ask" ? "Highest" : "Lowest"} price allowed`, bound],
    ],
  };
}

const ARITHMETIC = {
  nyse_price_filter: (evidence) =>
    throughContra(evidence, "Contra-side NBBO", "the least of the legs' amounts"),
  ise_limit_price(evidence) {
    const { limit_amount: amount, limit_percent: percent } = evidence.settings;
    return throughContra(evidence, "ISE's own quotes", `the greater of ${amount} and ${percent}% of that`);
  },
  ise_minimum_price: ({ contracts, bound }) => ({
    subject: "Net price",
    limit: "min",
    steps: [
      ["Contracts in one unit", count(contracts)],
      ["A cent for each", "× 0.01"],
      ["Lowest price allowed", bound],
    ],
  }),
  ise_vertical_min: spreadFloor,
  ise_calendar_min: spreadFloor,
  ise_vertical_max: verticalMaximum,
  ise_size_limit: ({ qty, size, limit }) => ({
    subject: "Leg size",
    limit: "max",
    steps: [
      ["The order's quantity; a leg's size is this times its ratio", count(qty)],
      ["Largest size allowed", count(limit)],
    ],
    value: size,
    bound: limit,
    origin: 0,
  }),
  ise_leg_trade_through: throughQuote,
  ise_no_trade_through: (evidence) => throughQuote(evidence, "The member allowed no trade-through"),
  trade_through: (evidence) => throughQuote(evidence, "No exception applies, so nothing is allowed"),
};

/** A code that is not listed above is drawn from its price and bound alone. */
export function arithmeticOf(code, evidence, passed) {
  const { price: value, bound } = evidence;
  if (Object.hasOwn(ARITHMETIC, code)) return { value, bound, ...ARITHMETIC[code](evidence) };
  if (!value || !bound) throw new Error("it has no price and bound");
  const above = Number(value) > Number(bound);
  return {
    value,
    bound,
    subject: "Price",
    limit: above === passed ? "min" : "max",
    steps: [["The bound", bound]],
  };
}
