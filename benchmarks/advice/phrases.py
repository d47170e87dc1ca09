"""The rules in a machine's printed text: the opening sentences, a simple rule, and the card's page.

The config gives only what an operator knows anyway: the levels of demand and the names of the kinds of maintenance.
"""

import html
import math
import re

from benchmarks.advice.machines import Config
from benchmarks.advice.plant import demands_of, options_of, window_ends
from benchmarks.advice.rules import Rule, Spans, Steps

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
DEMAND = rf"while the demand is ({NUMBER}(?:(?:, | or ){NUMBER})*) \w+ per \w+"
EDGE = rf" until an age of about ({NUMBER})(?: \w+)?, then "
SEASON = rf"at ({NUMBER} to {NUMBER}(?:(?:, | or ){NUMBER} to {NUMBER})*) \w+ on the calendar"
LAST_CHANCE = rf"in the last ({NUMBER}) \w+ of a window"
LOW_STOCK = rf"once off and down to (a (?:stock|backlog) of {NUMBER})"
AT_AGE = "(?:near|from) an age of "


class UnreadableError(ValueError):
    """The text is not as expected, so its claims would go unchecked."""


def search(pattern: str, text: str) -> re.Match[str]:
    match = re.search(pattern, text)
    if match is None:
        raise UnreadableError(f"Found no {pattern!r} in {text!r}.")
    return match


def numbers(text: str) -> list[float]:
    return [float(number.replace(",", "")) for number in re.findall(NUMBER, text)]


def first_number(text: str) -> float:
    return numbers(search(NUMBER, text)[0])[0]


def demand_levels(text: str, config: Config) -> list[int]:
    """The levels of demand that a text names, or all if it names none."""
    demands = demands_of(config)
    named = re.search(DEMAND, text) or re.search(rf"at a demand of ({NUMBER})", text)
    if named is None:
        return list(range(len(demands)))
    return [demands.index(demand) for demand in numbers(named[1])]


def times_named(text: str, config: Config) -> Spans:
    """The stretches of the calendar that a text names, if any."""
    last_chance = re.search(LAST_CHANCE, text)
    if last_chance:
        return tuple((end - first_number(last_chance[1]), end) for end in window_ends(config))
    season = re.search(SEASON, text)
    if season is None:
        return ()
    ends = numbers(season[1])
    return tuple(zip(ends[::2], ends[1::2], strict=True))


def option_named(text: str, config: Config) -> str:
    """The kind of maintenance that a text is about."""
    options = list(options_of(config))
    if len(options) == 1:
        return options[0]
    return search("|".join(options), text.replace(" ", "_"))[0]


def rule_of_sentences(paragraph: str, config: Config) -> Rule:
    rule = _shared_clauses(paragraph)
    for sentence in re.split(r"\. |; (?!from an age)", paragraph):
        clause = sentence[:1].lower() + sentence[1:]
        instruction = re.sub(f"^(?:{DEMAND}|{SEASON}|at other times), ", "", clause)
        if instruction.startswith("run at the") and "lowest rate" in instruction:
            rule.during(times_named(clause, config)).stock_targets[0] = _slowing_stocks(instruction)
        elif instruction.startswith(("hold ", "run at the full rate", "make next to nothing")):
            pieces = re.split(EDGE, instruction)
            targets = Steps(tuple(map(_stock, pieces[::2])), tuple(map(first_number, pieces[1::2])))
            part = rule.during(times_named(clause, config))
            part.stock_targets |= dict.fromkeys(demand_levels(clause, config), targets)
        elif clause.startswith(("maintain ", 'do "')):
            _read_maintenance(clause, config, rule)
        elif clause.startswith("inspect ") and not rule.inspects_to_aoql:
            pieces = re.split(EDGE, clause.split(", which is")[0])
            rule.inspected_shares = Steps(
                tuple(map(_share, pieces[::2])), tuple(map(first_number, pieces[1::2]))
            )
    return rule


def _slowing_stocks(instruction: str) -> Steps:
    """By age, the stock from which a machine that cannot hold one runs at its lowest rate."""
    pieces = re.split(rf"; from an age of about ({NUMBER})(?: \w+)?, ", instruction)
    stocks = []
    for piece in pieces[::2]:
        below = re.search("full rate below (.*) and otherwise", piece)
        if below:
            stocks.append(_stock(below[1]))
        else:
            stocks.append(math.inf if "full rate" in piece else -math.inf)
    return Steps(tuple(stocks), tuple(map(first_number, pieces[1::2])))


def _read_maintenance(clause: str, config: Config, rule: Rule) -> None:
    option = option_named(clause, config)
    search(AT_AGE, clause)
    for phrase in re.split(AT_AGE, clause)[1:]:
        phrase = re.split(r"\bnot while", phrase)[0]
        if read_low_stock_age(phrase, option, first_number(phrase), rule):
            continue
        ages = Steps((first_number(phrase),))
        count = re.search(r"after (\d+) or more failures", phrase)
        if count:
            ages = Steps((math.inf, *ages.values), (int(count[1]),))
        for level in demand_levels(phrase, config):
            rule.during(times_named(phrase, config)).maintenance_ages[option, level] = ages


def read_low_stock_age(text: str, option: str, age: float, rule: Rule) -> bool:
    """Give a rule an age that holds only at a low stock, if a text names one."""
    low_stock = re.search(LOW_STOCK, text)
    if low_stock:
        rule.low_stock_ages[option] = (_stock(low_stock[1]), age)
    return low_stock is not None


def rule_of_phrase(phrase: str, config: Config) -> Rule:
    """A rule with one number for each control, such as "keep no stock and maintain at an age of 230 parts"."""
    rule = _shared_clauses(phrase)
    levels = demand_levels("", config)
    for clause in re.split(", | and ", phrase):
        if clause in ("run at the full rate", "run at the lowest rate"):
            rule.stock_targets = dict.fromkeys(levels, _slowing_stocks(clause))
        elif clause.startswith(("keep ", "run at the lowest rate from")):
            rule.stock_targets = dict.fromkeys(levels, Steps((_stock(clause),)))
        elif "at an age of" in clause:
            for level in levels:
                rule.maintenance_ages[option_named(clause, config), level] = Steps((first_number(clause),))
        elif clause.startswith("inspect ") and not rule.inspects_to_aoql:
            rule.inspected_shares = Steps((_share(clause),))
    return rule


def rule_of_card(page: str, config: Config) -> Rule:
    rule = _shared_clauses(plain_text(page))
    for table in re.findall("<table.*?</table>", page, re.DOTALL):
        rows = re.findall("<tr.*?</tr>", table, re.DOTALL)
        cells = [[plain_text(cell) for cell in re.findall(r"<t[hd]\b.*?</t[hd]>", row)] for row in rows]
        if cells[0][0] == "Do this":
            stocks = {
                work: math.inf if stock in ("never", "any") else _stock(stock) for work, stock in cells[1:]
            }
            rule.stop_stock = stocks["Switch off"]
            rule.start_stock = stocks["Start again"]
            continue
        if cells[0][0] == "Work":  # This table has a row for each of the other tables' columns.
            cells = [list(column) for column in zip(*cells, strict=True)]
        labels, *columns = zip(*cells, strict=True)
        edges = tuple(first_number(label) for label in labels[2:])
        for heading, *entries in columns:
            levels = demand_levels(heading, config)
            part = rule.during(times_named(heading, config))
            if heading.startswith("Stock to keep"):
                part.stock_targets |= dict.fromkeys(levels, Steps(tuple(map(_stock, entries)), edges))
            elif heading.startswith("Share to inspect"):
                rule.inspected_shares = Steps(tuple(map(_share, entries)), edges)
            else:
                ages = tuple(math.inf if entry == "never" else first_number(entry) for entry in entries)
                if read_low_stock_age(heading, option_named(heading, config), ages[0], rule):
                    continue
                for level in levels:
                    part.maintenance_ages[option_named(heading, config), level] = Steps(ages, edges)
    return rule


def plain_text(markup: str) -> str:
    markup = re.sub("<style.*?</style>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def _shared_clauses(text: str) -> Rule:
    """What all three kinds of rule say in the same words."""
    text = text.lower()
    rule = Rule(inspects_to_aoql="inspect just enough" in text or "inspect only as much" in text)
    stop = re.search(f"switch off at (a (?:stock|backlog) of (?:about )?{NUMBER})", text)
    if stop:
        rule.stop_stock = _stock(stop[1])
    start = re.search(f"start again at (a (?:stock|backlog) of (?:about )?{NUMBER})", text)
    if start:
        rule.start_stock = _stock(start[1])
    if "instead of repairing it" in text:
        rule.replace_after = 0
    elif "replace a failed machine" in text:
        rule.replace_after = int(search(r"that has had (\d+) repair", text)[1])
    if "remanufacture all the time" in text:
        rule.remanufacture_below = math.inf
    elif "remanufacture while" in text:
        rule.remanufacture_below = first_number(search("while the stock is below (.*)", text)[1])
    return rule


def _stock(phrase: str) -> float:
    if "no stock" in phrase:
        return 0.0
    if "full rate all the time" in phrase or "all that can be made" in phrase:
        return math.inf
    if "nothing" in phrase or phrase.startswith("none"):
        return -math.inf
    return -first_number(phrase) if "backlog" in phrase else first_number(phrase)


def _share(phrase: str) -> float:
    if "nothing" in phrase or phrase == "none":
        return 0.0
    return first_number(search(f"{NUMBER}%", phrase)[0]) / 100
