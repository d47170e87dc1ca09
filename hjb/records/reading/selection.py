"""Which rows of a log count, and the event of each."""

import re

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError
from hjb.records.events import FAILING, LogEvent
from hjb.records.reading.cells import rows_with
from hjb.records.reading.codes import EVENT_ROLES, event_of_mode, read_events
from hjb.records.reading.columns import Reading
from hjb.records.reading.units import words_of
from hjb.records.tabular import is_total

_EVENT_WORDS = {LogEvent.left: "failed by then", LogEvent.running: "censored", LogEvent.ignore: "skipped"}
"""How an event is described, where its name would not be clear."""
_MOST_CODES_LISTED = 12
"""This keeps the description of a column to a few lines."""
_PUNCTUATION = re.compile(r"(?<!\d)[\W_]+|[\W_]+(?!\d)")
"""All punctuation but that between two digits: P-1 may be P1, but 1-11 is not 11-1."""
_MARKUP = re.compile(r"</?[a-z][^<>]*>|&\w+;|\x1b\[[\d;]*m")
"""What a name brings along from a web page or a terminal: tags, entities and colour codes."""


def chosen_events(log: Reading) -> Floats:
    """Keep in the log's table only the rows that the user chose, and return their events."""
    _check_machines(log)
    event, taken_for = read_events(log.table, log.options)
    kept = chosen_rows(log, "machine", log.options.machine)
    # Plants often name the failed component in the column of the cause.
    wants_only_component = log.options.component is not None and log.options.mode is None
    if wants_only_component and "component" not in log and "mode" in log:
        log.recast("mode", "component")
    kept &= chosen_rows(log, "component", log.options.component)
    kept &= event != LogEvent.ignore
    log.table = log.table.rows(kept)
    _describe_codes(log, taken_for)
    _warn_of_censor_flag(log, taken_for)
    return event[kept]


def chosen_rows(log: Reading, role: str, wanted: str | None) -> Array:
    """The rows of the `wanted` machine, component or failure mode, or all rows if the user chose none."""
    codes, labels = log.table.labels(role)
    if wanted is None:
        if role in log:
            _describe_pooling(log, role, labels)
        return np.ones(len(codes), bool)

    if role not in log:
        raise InputError(f"the log has no column for the {role}. Name it: --column {role}=NAME.", f"--{role}")
    rows = rows_with(log.table, role, str(wanted), f"--{role}")
    log.meanings[role] = f"the {role}: only {labels[codes[rows.argmax()]]}"
    if role == "mode":
        log.meanings[role] += "; the others count as censoring"
    if role == "component":
        # Work that names no component is taken to be on the whole machine.
        rows |= rows_with(log.table, role, "")
    return rows


def filled_events(log: Reading, event: Floats, sampled: Array) -> Floats:
    """The events, with those filled in that the log leaves to be understood. `sampled` marks rows that count parts."""
    if not log.has_any(*EVENT_ROLES):
        if "mode" in log:
            return _events_from_labels(log, "mode")
        if "component" in log and log.options.component:
            return _events_from_labels(log, "component")
        return np.where(sampled, LogEvent.inspection, np.nan)

    replaced = event == LogEvent.replacement
    has_failures = np.isin(event, FAILING).any()
    if replaced.any() and not has_failures and "replacement" not in log.options.codes:
        log.warnings.append(
            "The log has replacements but no failures, so each replacement is taken as a failure. If they were "
            "planned, say --code replacement=CODE."
        )
        for role, meaning in log.meanings.items():
            log.meanings[role] = meaning.replace("= replacement", "= failure")
        return np.where(replaced, LogEvent.failure, event)
    return np.where(np.isnan(event) & sampled, LogEvent.inspection, event)


def _events_from_labels(log: Reading, role: str) -> Floats:
    codes, labels = log.table.labels(role)
    log.notes.append(f"Each row that names a {role} is a failure, unless it names planned work or none.")
    events = np.array([event_of_mode(label) for label in labels], float)
    return events[codes]


def _check_machines(log: Reading) -> None:
    """Refuse a row of totals, and warn of two spellings that may be one machine."""
    codes, labels = log.table.labels("machine")
    totals = np.array([is_total(label) for label in labels], bool)
    log.table.refuse(totals[codes], "", "is a total, not a record. Remove the row.")

    first_spellings: dict[str, str] = {}
    for label in labels:
        bare = _PUNCTUATION.sub("", _MARKUP.sub("", label.lower()))
        first = first_spellings.setdefault(bare, label)
        if first != label:
            log.warnings.append(
                f"'{first}' and '{label}' are taken as two machines. If they are one, spell them alike."
            )
            return


def _describe_pooling(log: Reading, role: str, labels: list[str]) -> None:
    """Say how many machines, components or modes are fitted as one. Only for machines is that the usual wish."""
    named = [label for label in labels if label]
    noun = role
    alternative = ""
    if role == "mode":
        named = [label for label in named if event_of_mode(label) == LogEvent.failure]
        noun = "failure mode"
        alternative = ", or with --component if each has its own life and repairs"
    count = len(named)
    log.meanings[role] = f"the {noun}: {count:,} of them"
    if count < 2:
        return
    log.meanings[role] += ", fitted as one"
    if role != "machine":
        log.warnings.append(
            f"The {count:,} {role}s in '{log.names[role]}' are fitted as one. Choose one with --{role}{alternative}."
        )


def _describe_codes(log: Reading, taken_for: dict[str, dict[str, LogEvent]]) -> None:
    for role, events in taken_for.items():
        listed = []
        for code, event in sorted(events.items()):
            listed.append(f"{code or '(empty)'} = {_EVENT_WORDS.get(event, event.name)}")
        if len(listed) > _MOST_CODES_LISTED:
            listed = [*listed[:_MOST_CODES_LISTED], "..."]
        log.meanings[role] = "the event: " + ", ".join(listed)


def _warn_of_censor_flag(log: Reading, taken_for: dict[str, dict[str, LogEvent]]) -> None:
    """Under "censored" a 1 is clear, but under "censor" programs differ on what it means."""
    name = log.names.get("censored", "")
    if log.options.codes or not {"censor", "cens", "censoring"}.intersection(words_of(name)):
        return
    for code, event in taken_for["censored"].items():
        if event == LogEvent.running and code.startswith("1"):
            log.warnings.append(
                f"In '{name}', {code} is taken as censored, but some programs write it for a failure. If this one "
                f"did, say --code failure={code}; if not, --code running={code}."
            )
            return
