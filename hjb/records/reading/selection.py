"""Which rows of a log count, and the event of each."""

import re

import numpy as np

from grids.arrays import Array, Floats
from grids.errors import InputError, suggest
from hjb.records.events import FAILING, Event
from hjb.records.reading.codes import event_of_mode, read_events
from hjb.records.reading.columns import Reading
from hjb.records.reading.units import words_of
from hjb.records.tabular import TOTALS
from hjb.records.tabular.header import simplified

_MEANINGS = {Event.left: "failed by then", Event.running: "censored", Event.ignore: "skipped"}
_MOST_CODES = 12


def chosen_events(log: Reading) -> Floats:
    """Keep in the log's table only the rows that the user chose, and return their events."""
    _check_machines(log)
    event, codes = read_events(log.table, log.options)
    kept = chosen(log, "machine") & chosen(log, "component") & (event != Event.ignore)
    log.table = log.table.rows(kept)
    _describe_codes(log, codes)
    return event[kept]


def _check_machines(log: Reading) -> None:
    """Refuse a row of totals, and warn of two spellings that may be one machine."""
    (codes, labels), spellings = log.table.labels("machine"), dict[str, str]()
    totals = [n for n, label in enumerate(labels) if simplified(label) in TOTALS]
    log.table.refuse(np.isin(codes, totals), "", "is a total, not a record. Remove the row.")
    for label in labels:
        if (
            other := spellings.setdefault(re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", label.lower()), label)
        ) != label:
            log.warnings.append(
                f"'{other}' and '{label}' are taken as two machines. If they are one, spell them alike."
            )
            return


def chosen(log: Reading, role: str) -> Array:
    """The rows of the machine, component or failure mode that the user chose, or all."""
    wanted = getattr(log.options, role)
    if (
        role == "component"
        and wanted is not None
        and role not in log
        and "mode" in log
        and log.options.mode is None
    ):
        log.recast("mode", role)
    codes, labels = log.table.labels(role)
    if wanted is None:
        if role in log:
            count = sum(
                1
                for label in labels
                if label and not (role == "mode" and event_of_mode(label) != Event.failure)
            )
            log.columns[role] = (
                f"the {'failure ' * (role == 'mode')}{role}: {count:,} of them"
                + ", fitted as one" * (count > 1)
            )
            if count > 1 and role != "machine":
                also = ", or with --component if each has its own life and repairs" * (role == "mode")
                log.warnings.append(
                    f"The {count:,} {role}s in '{log.names[role]}' are fitted as one. Choose one with --{role}{also}."
                )
        return np.ones(len(codes), bool)
    if role not in log:
        raise InputError(f"the log has no column for the {role}. Name it: --column {role}=NAME.", f"--{role}")
    if not (found := [n for n, label in enumerate(labels) if label.lower() == str(wanted).strip().lower()]):
        raise InputError(
            f"'{log.names[role]}' has no '{wanted}'. {suggest(str(wanted), labels[:1000])}", f"--{role}"
        )
    log.columns[role] = f"the {role}: only {labels[found[0]]}" + "; the others count as censoring" * (
        role == "mode"
    )
    # Work that names no component is taken to be on the whole machine.
    return np.isin(codes, found + [n for n, label in enumerate(labels) if not label and role == "component"])


def _describe_codes(log: Reading, codes: dict[str, dict[str, Event]]) -> None:
    for role, own in codes.items():
        listed = [
            f"{code or '(empty)'} = {_MEANINGS.get(event, event.name)}" for code, event in sorted(own.items())
        ]
        log.columns[role] = (
            "the event: " + ", ".join(listed[:_MOST_CODES]) + ", ..." * (len(listed) > _MOST_CODES)
        )
    name = log.names.get("censored", "")
    if {"censor", "cens", "censoring"}.intersection(words_of(name)) and not log.options.codes:
        ones = [
            code for code, event in codes["censored"].items() if event == Event.running and code[:1] == "1"
        ]
        log.warnings += [
            f"In '{name}', {code} is taken as censored, but some programs write it for a failure. If this one did, "
            f"say --code failure={code}; if not, --code running={code}."
            for code in ones[:1]
        ]


def filled_events(log: Reading, event: Floats, sampled: Array) -> Floats:
    """The events, with those filled in that the log leaves to be understood."""
    if not any(role in log for role in ("event", "failed", "censored")):
        if role := next(
            (
                role
                for role in ("mode", "component")
                if role in log and (role == "mode" or log.options.component)
            ),
            None,
        ):
            codes, labels = log.table.labels(role)
            log.notes.append(
                f"Each row that names a {role} is a failure, unless it names planned work or none."
            )
            return np.array(list(map(event_of_mode, labels)), float)[codes]
        return np.where(sampled, Event.inspection, np.nan)
    if (
        (event == Event.replacement).any()
        and not np.isin(event, FAILING).any()
        and "replacement" not in log.options.codes
    ):
        log.warnings.append(
            "The log has replacements but no failures, so each replacement is taken as a failure. If they were "
            "planned, say --code replacement=CODE."
        )
        log.columns.update(
            {role: text.replace("= replacement", "= failure") for role, text in log.columns.items()}
        )
        return np.where(event == Event.replacement, Event.failure, event)
    return np.where(np.isnan(event) & sampled, Event.inspection, event)
