"""Seeded logs of known runs in many layouts, and the verdict on how each is read.

A log is *right* if the lives that are read are those that were written. If it is refused, one of the options that the
refusal lists must make it right, once the codes that it lists are given their meanings.
"""

import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from grids.errors import InputError
from hjb.records.lives import Lives
from hjb.records.reading.log import read_log
from hjb.records.reading.options import LogOptions

KEYS = ("machine", "time", "event", "from", "to", "count", "other")
HEADERS = {
    "unusual English": ("Press", "Elapsed", "What", "Since", "Until", "Units", "Load"),
    "German": ("Anlage", "Stunden", "Zustand", "Von", "Bis", "Anzahl", "Last"),
    "French": ("Pompe", "Heures", "État", "Début", "Fin", "Effectif", "Charge"),
    "Chinese": ("设备", "时间", "状态", "开始", "结束", "数量", "负载"),
    "letters": ("a", "b", "c", "e", "f", "g", "j"),
    "none": None,
}
CODES = [
    ("F", "C"),
    ("F", "S"),
    ("Failed", "Censored"),
    ("Repair", "End"),
    ("1", "0"),
    ("0", "1"),
    ("Ausfall", "Ende"),
]
"""The codes for a failure and for a censored run."""


class Written(NamedTuple):
    """A table whose columns are among `KEYS` and whose event is True at a failure, and the lives that it holds."""

    table: pd.DataFrame
    lives: Lives | None
    """None if it holds no lives."""


def _draw(random, count):
    return (1000 * random.weibull(random.choice([0.8, 1, 1.5, 2.5, 4]), count)).round(1) + 1


def _lives(lengths, failed, **others):
    return Lives.of(lengths, np.where(failed, lengths, np.inf), **others)


def _names(random, count):
    pattern = random.choice(["P-{}", "{}", "20{}", "Line {}"])
    return np.array([pattern.format(number + 1) for number in range(count)])


def _censored(random):
    life = _draw(random, random.integers(15, 120))
    stop = random.choice([np.full(len(life), np.quantile(life, 0.7).round()), _draw(random, len(life)) + 400])
    return pd.DataFrame({"time": np.minimum(life, stop), "event": life < stop})


def life_data(random):
    table = _censored(random)
    if random.random() < 0.4:
        table = table.sort_values("time")
    if random.random() < 0.3:
        table["other"] = random.normal(50, 5, len(table)).round(2)
    return Written(table, _lives(table.time, table.event))


def complete_lives(random):
    life = _draw(random, random.integers(10, 80))
    return Written(
        pd.DataFrame({"time": np.sort(life) if random.random() < 0.5 else life}), _lives(life, True)
    )


def lives_in_groups(random):
    table = _censored(random)
    table.insert(0, "machine", random.choice(_names(random, 3), len(table)))
    return Written(table.sort_values(["machine", "time"]), _lives(table.time, table.event))


def counted_lives(random):
    table = _censored(random)
    table["time"] = np.where(table.event, table.time, np.ceil(table.time / 500) * 500)
    table = table.groupby(["time", "event"]).size().reset_index(name="count")
    table["count"] *= np.where(table.event, 1, 3)
    return Written(table, _lives(table.time, table.event, weight=table["count"]))


def intervals(random):
    low = np.minimum(_draw(random, random.integers(30, 120)) // 300 * 300, 1500)
    failed = low < 1500
    table = pd.DataFrame({"from": low, "to": np.where(failed, low + 300, random.choice([np.nan, 1500]))})
    if not table.to.isna().any():
        table["event"] = failed
    if random.random() < 0.5:
        table = table.groupby(list(table), dropna=False).size().reset_index(name="count")
    return Written(table, Lives.of(low, np.where(failed, low + 300, np.inf)))


def late_entry(random):
    table = _censored(random).rename(columns={"time": "to"})
    table.insert(0, "from", (table.to * random.uniform(0, 0.9, len(table))).round(1))
    return Written(table, _lives(table.to, table.event, entry=table["from"]))


def _fleet(random, machines, closed, rows_each=(3, 12)):
    """Rows of machine, meter, event and the run before."""
    rows = []
    lengths = iter(_draw(random, 2000))
    for name in _names(random, machines):
        count = random.integers(*rows_each) * (4 if machines == 1 else 1)
        runs = np.array([next(lengths) for _ in range(count)])
        failed = np.arange(count) < count - closed
        rows.append(
            pd.DataFrame({"machine": name, "time": runs.cumsum().round(1), "event": failed, "run": runs})
        )
    return pd.concat(rows, ignore_index=True)


def _history(random, table):
    lives = _lives(table.run, table.event)
    if random.random() < 0.4:
        table = table.sort_values("time")
    return Written(table.drop(columns="run"), lives)


def history_with_end_rows(random):
    return _history(random, _fleet(random, random.integers(3, 12), closed=True))


def history_of_failures(random):
    table, lives = _history(random, _fleet(random, random.integers(2, 8), closed=False))
    return Written(table.drop(columns="event"), lives)


def short_histories(random):
    table, lives = _history(random, _fleet(random, random.integers(2, 9), closed=False, rows_each=(2, 5)))
    return Written(table.drop(columns="event"), lives)


def one_meter(random):
    table, lives = _history(random, _fleet(random, 1, closed=False))
    return Written(table[["time"]], lives)


def start_and_stop(random):
    table = _fleet(random, random.integers(3, 12), closed=True).rename(columns={"time": "to"})
    table.insert(1, "from", table.groupby("machine").to.shift(fill_value=0))
    return Written(table.drop(columns="run"), _lives(table.run, table.event))


def _dated(hours):
    return pd.Timestamp("2021-03-14") + pd.to_timedelta(hours, "h")


def work_orders(random):
    table = _fleet(random, random.integers(2, 6), closed=False)
    down = pd.Series(random.integers(1, 20, len(table)))
    table["run"] = table.run.round() + 1
    end = (table.run + down).groupby(table.machine).cumsum()
    later = table.run[table.machine.duplicated()]
    last = end.max() - end.groupby(table.machine).max()
    lives = _lives(np.r_[later, last[last > 0]], np.arange(len(later) + (last > 0).sum()) < len(later))
    orders = pd.DataFrame({"machine": table.machine, "from": _dated(end - down), "to": _dated(end)})
    return Written(orders.sort_values("from") if random.random() < 0.6 else orders, lives)


def installed_and_removed(random):
    table = _censored(random)
    life = table.time.round()
    began = random.integers(0, 3000, len(table))
    dates = pd.DataFrame({"from": _dated(began), "to": _dated(began + life.to_numpy()), "event": table.event})
    return Written(dates, _lives(life, table.event))


def _series(random, ends, step):
    names = np.repeat(_names(random, len(ends)), ends)
    time = np.concatenate([np.arange(1, end + 1) for end in ends])
    drift = (time * 0.37 + random.normal(0, 0.05, len(time))).round(3) + 5
    return pd.DataFrame({"machine": names, "time": time * step, "other": drift})


def row_per_cycle(random):
    ends = (_draw(random, random.integers(5, 15)) // 40).astype(int) + 8
    table = _series(random, ends, 1)
    if random.random() < 0.5:
        table["event"] = ~table.machine.duplicated(keep="last")
    return Written(table, _lives(ends, True))


def wear_readings(random):
    return Written(_series(random, np.full(random.integers(3, 15), random.integers(5, 17)), 250), None)


LAYOUTS: list[Callable[[np.random.Generator], Written]] = [
    *(
        life_data,
        complete_lives,
        lives_in_groups,
        counted_lives,
        intervals,
        late_entry,
        installed_and_removed,
    ),
    *(history_with_end_rows, history_of_failures, one_meter, start_and_stop, work_orders, row_per_cycle),
    wear_readings,
    short_histories,
]


def trial(layout: Callable[[np.random.Generator], Written], seed: int, path: Path) -> str:
    """Write a log and read it. The verdict is "right", "refused", "wrong, warned", "wrong" or "no way out"."""
    random = np.random.default_rng([seed, LAYOUTS.index(layout)])
    table, lives = layout(random)
    failure, running = CODES[random.integers(len(CODES))]
    if "event" in table:
        table = table.assign(event=np.where(table.event, failure, running))
    header = list(HEADERS.values())[seed % len(HEADERS)]
    names = dict(zip(KEYS, header or KEYS, strict=True))
    table.rename(columns=names).to_csv(
        path, index=False, header=bool(header), sep=random.choice(list(",;\t"))
    )

    try:
        log = _read(path, LogOptions(decimal="point"))
    except InputError as refusal:
        if lives is None and "holds readings" in refusal.message:
            return "right"
        codes = {"failure": failure, "running": running} if "is not an event" in refusal.message else {}
        outcomes = [_pasted(path, flags, codes) for flags in _suggestions(refusal.message)]
        return "refused" if any(_agree(outcome, lives) for outcome in outcomes) else "no way out"
    if _agree(log.lives, lives):
        return "right"
    return (
        "wrong, warned"
        if any(" is taken as " in warning and "To read" in warning for warning in log.warnings)
        else "wrong"
    )


def _read(path, options):
    with np.errstate(all="ignore"):
        return read_log(path, options)


def _suggestions(message):
    """Each unbroken series of --column options in a refusal."""
    return re.findall(r'(?:--column (?:"[^"]+"|\w+=\w+) ?)+', message) or [""]


def _pasted(path, flags, codes):
    """The lives that are read with some options, or the refusal."""
    columns = {}
    for pair in shlex.split(flags)[1::2]:
        role, name = pair.split("=", 1)
        columns.setdefault(role, []).append(name)
    if flags and "event" not in columns:
        codes = {}
    try:
        return _read(path, LogOptions(columns=columns, codes=codes, decimal="point")).lives
    except InputError as refusal:
        return refusal


def _agree(found, lives):
    if isinstance(found, InputError):
        return lives is None and "holds readings" in found.message
    if lives is None:
        return False
    rounded = [
        Lives.of(own.lower.round(3), own.upper.round(3), own.entry.round(3), own.weight)
        for own in (found, lives)
    ]
    return all(
        np.array_equal(*(getattr(own, field) for own in rounded))
        for field in ("entry", "lower", "upper", "weight")
    )
