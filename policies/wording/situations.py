"""When a number of a rule holds, in words: at which demand, and where on the calendar."""

from collections.abc import Callable, Sequence

from policies.wording.rule import ALL_DIGITS, RuleFacts, Situation, Span, Steps, demand_phrase, stock_level
from policies.wording.text import listed, number
from policies.wording.units import Units

MOST_WINDOWS = 8
"""More windows than this are not spelt out. It is enough for each night of a week."""


def spans_phrase(spans: Sequence[Span], units: Units) -> str:
    """Stretches of the calendar, such as "0 to 40 or 300 to 365 days". Those that touch are joined."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and joined[-1].end >= span.start:
            span = Span(joined.pop().start, span.end)
        joined.append(span)
    ranges = [f"{number(start, ALL_DIGITS)} to {number(end, ALL_DIGITS)}" for start, end in joined]
    return units.with_unit("calendar", listed(ranges, "or"))


def window_phrase(windows: Sequence[Span], units: Units) -> str:
    """When some work may start. No `windows` stand for a condition that has no short wording."""
    if not windows or len(windows) > MOST_WINDOWS:
        return "only when it is allowed"
    return f"only at {spans_phrase(windows, units)} on the calendar"


def calendar_phrase(situations: Sequence[Situation], units: Units) -> str:
    """Where on the calendar some situations are, or nothing if they are not bound to it."""
    if all(situation.is_rest for situation in situations):
        return "at other times"
    if not all(situation.spans for situation in situations):
        return ""
    spans = [span for situation in situations for span in situation.spans]
    lengths = {number(span.end - span.start, ALL_DIGITS) for span in spans}
    if len(lengths) == 1 and all(situation.is_last_chance for situation in situations):
        return f"in the last {units.with_unit('calendar', lengths.pop())} of a window"
    return f"at {spans_phrase(spans, units)} on the calendar"


def low_stock_phrase(situation: Situation, units: Units) -> str:
    """Up to which stock a situation holds for a machine that is off, or nothing if it holds for any."""
    if situation.most_stock is None:
        return ""
    return f"once off and down to {stock_level(situation.most_stock, units)}"


def situations_phrase(situations: Sequence[Situation], rule: RuleFacts, units: Units) -> str:
    """When any of some situations holds, such as "while the demand is 3,200 tonnes per day"."""
    if situations[0].most_stock is not None:
        return low_stock_phrase(situations[0], units)
    by_level: dict[int | None, list[Situation]] = {}
    for situation in situations:
        by_level.setdefault(situation.demand_level, []).append(situation)
    levels_by_time: dict[str, list[int]] = {}
    for level, at_level in by_level.items():
        levels = levels_by_time.setdefault(calendar_phrase(at_level, units), [])
        if level is not None:
            levels.append(level)

    phrases = []
    for time, levels in levels_by_time.items():
        demand = f"while the demand is {demand_phrase(rule, levels, units)}" if levels else ""
        phrases.append(f"{time} {demand}".strip())
    return listed(phrases, "or")


def phrases_by_situation(
    by_situation: Sequence[Steps], phrase: Callable[[Steps], str], rule: RuleFacts, units: Units
) -> dict[str, str]:
    """Each different phrase, with when it holds. That is empty if it always does."""
    situations_by_phrase: dict[str, list[Situation]] = {}
    for steps in by_situation:
        situations_by_phrase.setdefault(phrase(steps), []).append(steps.situation)
    if len(situations_by_phrase) == 1:
        return dict.fromkeys(situations_by_phrase, "")
    return {text: situations_phrase(when, rule, units) for text, when in situations_by_phrase.items()}
