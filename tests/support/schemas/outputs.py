"""The messages that tapewatch writes."""

from tapewatch.messages.schema import (
    FILL,
    MARKET_STATE,
    count,
    exchange,
    flag,
    list_of,
    message,
    moment,
    open_word,
    or_null,
    price,
    record,
    series,
    text,
    when,
    word,
)
from tapewatch.rules.codes import Code, Result
from tests.support.schemas.evidence import EVIDENCE, SETTING_VALUES, finding

_OUTCOMES = ("pass", "fail", "not_evaluated")
_REASONS = [result.reason for result in Result if result.outcome == "not_evaluated"]
_CLASS = text("The class, which is also the record's key.")
_FINDING, _CASES = finding(EVIDENCE)


def _id(about):
    return text(about, pattern="^[0-9a-f]{32}$")


ALERT = message(
    "alert",
    "One check failed for one input.",
    {
        "id": _id(
            "It depends only on the input and the code, so it is the same live, replayed or from files."
        ),
        **moment("The input's time."),
        "ref": text("The input's id."),
        "exchange": exchange("The input's exchange."),
        "member": or_null(text("The input's member, if it named one.")),
        "class": _CLASS,
        "message": text("One sentence with the numbers. Its wording may change."),
        **_FINDING,
        "change?": word("Only from `tapewatch replay --diff`, never on a topic.", "appears", "disappears"),
    },
    allOf=_CASES,
)
VERDICT = message(
    "verdict",
    "The result of every check that applies to one order, execution or cross.",
    {
        "ref": text("The input's id."),
        **moment("The input's time."),
        "outcome": word(
            "`fail` if any check failed, else `not_evaluated` if any was, else `pass`.", *_OUTCOMES
        ),
        "reason?": open_word("With `not_evaluated`: the reason of the first such check.", _REASONS),
        "checks": list_of(
            "Those that apply. If none does, the single check `no_rule`.",
            record(
                "One check.",
                {
                    "code": open_word("The check.", [*Code, "no_rule"]),
                    "result": word("Its result.", *_OUTCOMES),
                    "reason?": open_word("With `not_evaluated`: why.", _REASONS),
                },
                **when("result", ["not_evaluated"], {"required": ["reason"]}),
            ),
            minItems=1,
        ),
        "timed_out?": flag("True if it was judged before the quotes had passed its time; otherwise absent."),
        "allocation?": list_of(
            "For a cross on Arca: what the rules require. Empty if nothing may execute.", FILL
        ),
    },
    **when("outcome", ["not_evaluated"], {"required": ["reason"]}),
)
RETRACTION = message(
    "retraction",
    "An alerted trade was cancelled, so its alert is withdrawn.",
    {
        "id": _id("It depends only on `alert_id`."),
        **moment("The cancel's time."),
        "ref": text("The cancelled trade's id."),
        "alert_id": _id("The alert that is withdrawn."),
        "cancel_ref": text("The cancel's own id."),
        "exchange": exchange("Where it traded."),
        "class": _CLASS,
        "message": text("One sentence. Its wording may change."),
    },
)
NOTICE = message(
    "notice",
    "A settings change was accepted. For NYSE this is the Trader Update.",
    {
        "id": _id("It depends only on the change."),
        **moment("When the change takes effect."),
        "ref": text("The change's id."),
        "message": text("One sentence. Its wording may change."),
        "rule": text("The citation."),
        "exchange": exchange("Whose settings; also the record's key."),
        "by": text("Who made the change."),
        "class": or_null(text("The class that it is limited to, or that its series is of.")),
        "series": or_null(series("The series that it is limited to.")),
        "until": or_null(count("Its end, not included, in nanoseconds since the epoch.")),
        "reason": or_null(text("As the change gave it.")),
        "old": SETTING_VALUES,
        "new": SETTING_VALUES,
        "late?": flag("True if the announcing worker had already judged past its time; otherwise absent."),
    },
)
NBBO = message(
    "nbbo",
    "A series' latest national best bid and offer. Conflated: not every change is written.",
    {
        "series": series("The option, as a 21-character OSI symbol; also the record's key."),
        **moment("The time that it is as of."),
        **{
            field: schema
            for side, name in (("bid", "bid"), ("ask", "offer"))
            for field, schema in {
                side: or_null(price(f"The best {name}; null if none counts.")),
                f"{side}_size": count("That one quote's size, not the total at the price; 0 if none."),
                f"{side}_exchange": or_null(exchange("Who shows it.")),
            }.items()
        },
        "state": MARKET_STATE,
    },
)
DEAD_LETTER = message(
    "dead_letter",
    "An invalid record, or one invalid line of a record.",
    {
        "topic": text("Where it was, with the prefix; also this record's key."),
        "partition": count("Its partition."),
        "offset": count("Its offset."),
        "line": or_null(
            count("Counted from 1 where the record holds JSON Lines; null for the whole record.", 1)
        ),
        "cause": text("What is wrong, naming the field, or the rows of a frame."),
        "key": or_null(text("Its key as text, up to 4,096 bytes.")),
        "text": text("The first 4,096 bytes of the record or line, as text."),
        "size": count("The bytes in the record or line."),
        "value_base64": text("Those bytes, up to 2 MiB.", contentEncoding="base64"),
    },
)
OUTPUTS = (ALERT, VERDICT, RETRACTION, NOTICE, NBBO, DEAD_LETTER)
