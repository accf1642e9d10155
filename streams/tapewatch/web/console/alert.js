// One alert: what happened, under which rule, and the evidence.
import { address, get, live } from "./api.js";
import { checkSections, figuresCard, legQuotes } from "./checks.js";
import { banner, el, tag } from "./dom.js";
import { alertTable } from "./feed.js";
import { caveatMeaning, codeTag, count, exchangeName, glossary, moment, seriesLink, spaced } from "./words.js";

function terms(input) {
  const price = input.order_type === "market" ? "market" : input.price;
  const words = [
    input.kind ?? input.mechanism,
    input.side,
    count(input.qty ?? input.size ?? ""),
    price && `at ${price}`,
  ];
  return words.filter(Boolean).join(" ");
}

function facts(alert) {
  const { input } = alert.evidence;
  const filtered = (name, text = alert[name]) =>
    text && el("a", { href: address("alerts", { [name]: alert[name] }) }, text);
  const kind = input?.type ?? "input";
  const pairs = [
    ["Time", el("span", { title: alert.time }, moment(alert.time, 6))],
    ["Exchange", filtered("exchange", exchangeName(alert.exchange))],
    ["Class", filtered("class")],
    ["Member", filtered("member")],
    [`Id of the ${kind}`, alert.ref],
    ["Series", input?.series && seriesLink(input.series)],
    ["As sent", input && terms(input)],
    ["OPRA trade type", input?.condition?.trim()],
    ["Exchange's report", input?.reported],
    ["At stake", alert.at_stake && `$${alert.at_stake}`],
    ["Record", el("a", { href: `api/alerts/${alert.id}` }, "Raw JSON")],
  ];
  return el(
    "dl.facts",
    pairs.map(([name, value]) => (value ? el("div", el("dt", name), el("dd", value)) : null)),
  );
}

function caveats({ caveats: words, sample_age_ns: age }) {
  const lines = (words ?? []).map((word) => `${caveatMeaning(word)}.`);
  if (Number.isFinite(age)) lines.push(`The oldest sample was ${(age / 1e9).toFixed(3)} s old.`);
  return lines.length > 0 && banner("amber", el("b", "Caveats. "), lines.join(" "));
}

/** An audit alert holds the evidence of each check that it rests on. */
function auditSections(checks, drawings, time) {
  const quoted = checks.find((check) => check.evidence.legs?.some((leg) => leg.quotes));
  const heading = ({ code, rule, result }) =>
    el(
      "div.row",
      codeTag(code),
      result === "pass" ? tag("green", "Passes") : tag("red", "Fails"),
      el("span.soft", rule),
    );
  return [
    checks.map((check, n) => [
      heading(check),
      checkSections(drawings[n], check.evidence, time, check.result === "pass"),
    ]),
    quoted && legQuotes(quoted.evidence, time),
  ];
}

export function evidenceSections({ evidence, time }, drawing) {
  try {
    if (drawing.shape === "audit") return auditSections(evidence.checks, drawing.checks, time);
    return [checkSections(drawing, evidence, time, false), legQuotes(evidence, time)];
  } catch (error) {
    return [banner("amber", `This evidence cannot be drawn (${error.message}).`), figuresCard(evidence)];
  }
}

function draw([alert, drawing, sameInput]) {
  const others = sameInput.filter((other) => other.id !== alert.id && other.time === alert.time);
  const meaning = glossary.codes[alert.code]?.meaning ?? spaced(alert.code);
  return [
    alert.retraction &&
      banner(
        "amber",
        el("b", `Retracted at ${moment(alert.retraction.time, 3)}. `),
        alert.retraction.message,
      ),
    el(
      "section.card",
      el("div.row", codeTag(alert.code), el("span.soft.text", meaning)),
      el("h1.sentence.text", alert.message),
      el("p.citation.text", alert.rule),
      facts(alert),
    ),
    caveats(alert),
    evidenceSections(alert, drawing),
    others.length > 0 && [el("h2", "Other alerts on the same input"), alertTable(others)],
  ];
}

export function alertView(id) {
  async function load() {
    const path = `alerts/${encodeURIComponent(id)}`;
    const [alert, drawing] = await Promise.all([get(path), get(`${path}/drawing`)]);
    return [alert, drawing, (await get("alerts", { ref: alert.ref })).alerts];
  }
  return live(load, draw, { everyMs: 5000 });
}
