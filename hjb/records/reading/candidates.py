"""The whole readings of a table, each with the points that its columns' names and contents give it.

A reading is a choice of the column of events, that of machines, and the *clock*: the column or two that the ages
come from. `roles` takes the best. Only differences of points matter, and `evidence` has their scale.
"""

from collections.abc import Iterator
from itertools import pairwise, permutations, product
from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import FAILING, LogEvent
from hjb.records.reading import evidence
from hjb.records.reading.codes import EVENT_ROLES, event_of_mode, is_yes_or_no, sampled_events
from hjb.records.reading.contents import Contents
from hjb.records.reading.evidence import CLEAR, PROOF, SURE
from hjb.records.reading.names import AGE_WORDS, Rank
from hjb.records.reading.options import LogOptions

CLOCK_ROLES = ("age", "meter", "cycle", "lower", "upper", "entry", "installed")
_NAMED_AGE = {Rank.SAID: 33, Rank.EXACT_NAME: 30, Rank.USUAL_NAME: 27, Rank.WORD: 24, Rank.HINT: 21}
"""The points of a column that is named as an age. Each is a clear lead over the next, and over any unnamed column."""
_NAMED_CLOCK = 11
"""Those of dates or a meter that are named as such: less than an age, and more than what mere numbers show."""
_MOST_CODES = 8
"""A column with more distinct texts that are not known is not taken for events."""
_HUMAN_AGES = (14, 100)
"""Survival data often has the age of a person, in whole years, beside the time that is to be fitted."""


class Choice(NamedTuple):
    """Some columns by role, and the points for them."""

    points: float
    roles: dict[str, Contents]


class Candidates:
    """The readings of some columns. `named` has, by role, the columns whose names are surest to give it."""

    def __init__(
        self, columns: list[Contents], named: dict[str, list[Contents]], options: LogOptions
    ) -> None:
        self.columns = columns
        self.named = named
        self.options = options
        self.rows = len(columns[0].sample.lines)
        self.free = [column for column in columns if column.is_free]
        self.dates = [column for column in named.get("start", []) if column.is_dates]

    def __iter__(self) -> Iterator[Choice]:
        clocks = list(self._clocks())
        machines = list(self._machines())
        for events, clock in product(self._events(), clocks):
            if _share_a_column(events, clock):
                continue
            event = self._event_by_row(events.roles)
            # A column that is only guessed to hold events must compete with itself as the machines.
            taken = [clock, events] if events.points >= CLEAR else [clock]
            possible = [machine for machine in machines if not _share_a_column(*taken, machine)]
            for reading in self._with_machines(clock, possible, event):
                if _share_a_column(events, reading):
                    continue
                chosen = Choice(events.points + reading.points, events.roles | reading.roles)
                yield chosen
                yield from self._with_counts(chosen, event)

    def _events(self) -> Iterator[Choice]:
        """The columns that may say what happened. Known codes count for more than a name."""
        named = [column for column in self.columns if column.role == "event"]
        if named and self.named["event"][0].rank == Rank.SAID:
            yield Choice(0, {"event": self.named["event"][0]})
            return
        for column in named:
            has_codes = not np.isnan(sampled_events(column.labels, "event", self.options)).all()
            yield Choice(has_codes * 2 * PROOF + CLEAR * (Rank.HINT - column.rank), {"event": column})
        if not named:
            yield Choice(0, {})
        if "failed" in self.named or "censored" in self.named:
            return
        for column in self.columns:
            misnamed = column.role in ("machine", "mode", "component") and column.rank != Rank.SAID
            if (column.is_free or misnamed) and column.distinct <= _MOST_CODES:
                yield from self._unnamed_events(column)

    def _unnamed_events(self, column: Contents) -> Iterator[Choice]:
        labels = [label for label in column.labels[1] if label]
        event = sampled_events(column.labels, "event", self.options)
        is_alone = self.named.keys().isdisjoint(("event", "mode", "upper"))
        if all(map(is_yes_or_no, labels)):
            # Nothing in a flag says whether yes is a failure, or whether it is about failures at all.
            if column.is_free and is_alone and column.distinct > 1:
                yield Choice(1, {"failed": column})
                yield Choice(1, {"censored": column})
        elif not np.isnan(event).any() and (np.isin(event, FAILING).any() or not column.role):
            if column.role != "mode" or max(map(len, labels)) == 1:
                yield Choice(PROOF + SURE, {"event": column})
        elif column.is_free and is_alone and column.repeats and column.distinct > 1:
            if column.is_numbers and (not column.is_whole or column.values.max() > CLEAR):
                return
            # Where the header's other names are known, one that is not more likely names groups than codes.
            has_a_word = any(len(label) > 1 and event_of_mode(label) != LogEvent.failure for label in labels)
            is_foreign = all(rank >= Rank.UNNAMED or other.is_dates for other, rank in self._ranks())
            if has_a_word or (not column.is_numbers and np.isin(event, FAILING).any()):
                yield Choice(2, {"event": column})
            else:
                yield Choice(
                    1 if is_foreign or self._marks_the_longest(column) else -CLEAR, {"event": column}
                )

    def _ranks(self) -> list[tuple[Contents, Rank]]:
        return [
            (column, Rank.UNNAMED if column.rank == Rank.SAID else column.rank) for column in self.columns
        ]

    def _marks_the_longest(self, column: Contents) -> bool:
        """Whether a column of two labels could part failed from censored runs, as the end of a test would."""
        for age in self.named.get("age", []):
            longest = age.values == np.nanmax(age.values, initial=0)
            if column.distinct == 2 and longest.sum() > 1 and np.ptp(column.labels[0][longest]) == 0:
                return True
        return False

    def _event_by_row(self, roles: dict[str, Contents]) -> Floats | None:
        """The events under a choice of their column, with NaN for a code that is not known. None if there is none."""
        for role in EVENT_ROLES:
            for column in [roles[role]] if role in roles else self.named.get(role, []):
                event = sampled_events(column.labels, role, self.options)
                # Codes that are not known keep apart, as numbers below 0.
                return np.where(np.isnan(event), -1 - column.labels[0], event)
        for column in self.named.get("mode", []):
            codes, labels = column.labels
            return np.array([event_of_mode(label) for label in labels], float)[codes]
        for column in self.named.get("count", []):
            if (column.values == 0).any():
                return np.where(column.values == 0, LogEvent.running, LogEvent.failure).astype(float)
        return None

    def _machines(self) -> Iterator[Choice]:
        named = self.named.get("machine", [])
        for column in named:
            yield Choice(PROOF * column.repeats, {"machine": column})
        if any(column.repeats or column.rank == Rank.SAID for column in named):
            return
        yield Choice(-SURE if named else 0, {})
        for column in self.free:
            if column.may_be_labels and not all(map(is_yes_or_no, column.labels[1])):
                yield Choice((CLEAR + 1) * column.looks_like_tags, {"machine": column})

    def _clocks(self) -> Iterator[Choice]:
        """The columns that the ages may come from, with the points that do not depend on the machines."""
        said = {role: rivals[0] for role, rivals in self.named.items() if rivals[0].rank == Rank.SAID}
        fixed = {role: column for role, column in said.items() if role in CLOCK_ROLES}
        if fixed.keys() & {"age", "meter", "cycle", "upper"} or "upper" in self.named:
            yield Choice(0, fixed or {"upper": self.named["upper"][0]})
            return
        dated = list(self._dated_clocks())
        clocks = [*self._numeric_clocks(max((clock.points for clock in dated), default=0)), *dated]
        allowed = [clock for clock in clocks if all(clock.roles.get(role) is said[role] for role in fixed)]
        yield from (
            allowed or [Choice(clock.points, clock.roles | fixed) for clock in clocks] or [Choice(0, {})]
        )

    def _dated_clocks(self) -> Iterator[Choice]:
        starts, ends = self.named.get("start", []), self.named.get("end", [])
        if "installed" in self.named:
            yield Choice(_NAMED_CLOCK, {"installed": self.named["installed"][0]})
            return
        pairs = list(product(starts, ends))
        if not ends:
            in_order = permutations(self.dates, 2)
            pairs = [(one, other) for one, other in in_order if _mostly_before(one.values, other.values)]
        for start, end in pairs:
            points = _NAMED_CLOCK if start.is_named or end.is_named else SURE + 1
            yield Choice(points, {"start": start, "end": end})
            if start.rank != Rank.SAID and start.is_dates:
                yield Choice(points - SURE, {"installed": start, "end": end})
            elif start.rank != Rank.SAID and not start.is_sheet_days:
                yield Choice(points, {"entry": start, "age": end})
                yield Choice(points, {"lower": start, "upper": end})
                yield Choice(points, {"meter": end, "entry": start})
        for column in [] if pairs else starts or ends:
            points = _NAMED_CLOCK if column.is_named else SURE + 1
            yield Choice(points, {column.role: column})
            yield Choice(points, {"cycle": column})

    def _numeric_clocks(self, dated_points: float) -> Iterator[Choice]:
        ages = [column for column in self.columns if column.role == "age"]
        points = {column: self._age_points(column, ages) for column in ages}
        if not ages:
            points = dict.fromkeys(self.named.get("meter", []), _NAMED_CLOCK + SURE + CLEAR)
        if not points:
            points = {column: -2 * column.repeats for column in self.free if column.may_be_ages}
        # Survival software calls a life its duration, and "downtime" is never one.
        for column in [] if ages or dated_points else self.named.get("duration", []):
            if column.rank != Rank.SAID and "duration" in column.words:
                yield Choice(SURE, {"age": column})
                yield Choice(SURE, {"duration": column})

        has_end = len(self.dates) > 1 or not self.named.keys().isdisjoint(("end", "end_time"))
        for column, own in points.items():
            if column.role == "meter":
                yield Choice(own, {"meter": column})
                yield Choice(own - PROOF, {"age": column})
                continue
            # "Life" or "age" speaks of single runs, which "hours" does not.
            yield Choice(
                own - (SURE + 1 if column.words & AGE_WORDS else 1 + 2 * column.is_named), {"meter": column}
            )
            yield Choice(own, {"cycle": column})
            vague = column.rank >= Rank.HINT and not column.words & AGE_WORDS
            if not (dated_points and vague) or not self.named.keys().isdisjoint(("count", "entry")):
                yield Choice(own, {"age": column})
            elif has_end:
                # The dates give both the ages and the times of the work.
                yield Choice(min(own, dated_points - CLEAR - 1), {"age": column})
            elif "duration" in self.named or "installed" in self.named:
                yield Choice(own, {"age": column})
            else:
                yield Choice(max(own, SURE), {"age": column})
                yield Choice(max(own, SURE), {"duration": column})
        yield from self._ordered_pairs(points)

    def _age_points(self, column: Contents, ages: list[Contents]) -> float:
        youngest, oldest = _HUMAN_AGES
        others = [np.nanmax(other.values, initial=0) for other in ages if other is not column]
        if others and column.words == {"age"} and column.is_whole and column.values.max() <= oldest:
            is_adult = bool(column.values.min() >= youngest)
            has_longer_rival = bool(max(others) > oldest)
            if is_adult and has_longer_rival:
                return _NAMED_AGE[Rank.HINT] - CLEAR - 1
            if is_adult or has_longer_rival:
                return _NAMED_AGE[Rank.HINT]
        return _NAMED_AGE[column.rank]

    def _ordered_pairs(self, points: dict[Contents, float]) -> Iterator[Choice]:
        """Neighbours of which one is never above the other: two inspections, or the ages at entry and exit."""
        usable = [c for c in self.columns if c.role in ("", "age", "lower", "entry") and c.is_numbers]
        for neighbours in pairwise(column for column in usable if column.role or column.is_free):
            for low, high in permutations(neighbours):
                is_a_pair = low.role in ("lower", "entry") or evidence.order_points(
                    low.values, high.values
                ) > (CLEAR if high.role else 1)
                if (
                    not is_a_pair
                    or high.role in ("lower", "entry")
                    or (low.role and low.role != "age" and high.role)
                ):
                    continue
                if low in points or high in points:
                    own = max(points.get(low, -SURE), points.get(high, -SURE))
                    yield Choice(own + 2, {"entry": low, "age": high})
                    yield Choice(own + 2, {"lower": low, "upper": high})
                    yield Choice(own + 2, {"meter": high, "entry": low})

    def _with_machines(self, clock: Choice, machines: list[Choice], event: Floats | None) -> Iterator[Choice]:
        """A clock under each choice of machines. Life data needs none, and so keeps the one that is named."""
        roles = clock.roles
        ticking = roles.get("meter") or roles.get("cycle") or roles.get("start") or roles.get("end")
        if "installed" in roles or ticking is None or "age" in roles or "upper" in roles:
            named = [machine.roles for machine in machines if _is_named(machine)]
            yield Choice(
                clock.points + _life_points(roles, event), roles | (named[0] if len(named) == 1 else {})
            )
            return
        moments = self.dates[0].values if self.dates else ticking.values
        numbers = [self._numbers(machine) for machine in machines]
        points = np.array([machine.points for machine in machines], float)
        for place, machine in enumerate(machines):
            if machine.roles and not _is_named(machine):
                points[place] += evidence.machine_points(moments, numbers[place])
        # The machines say which history it is, and not whether it is one.
        for machine, number, own in zip(machines, numbers, points - points.max(initial=-np.inf), strict=True):
            own += self._history_points(roles, number, event, _is_named(machine))
            yield Choice(clock.points + own, roles | machine.roles)

    def _numbers(self, machine: Choice) -> Array:
        """By row, a number for what has a clock of its own."""
        number = np.zeros(self.rows, int)
        for column in [*machine.roles.values(), *self.named.get("component", [])[:1]]:
            number = number * column.distinct + column.labels[0]
        return np.unique(number, return_inverse=True)[1]

    def _history_points(
        self, roles: dict[str, Contents], machine: Array, event: Floats | None, named: bool
    ) -> float:
        if "cycle" in roles:
            return self._cycle_points(roles["cycle"], machine, event)
        if "meter" not in roles:
            return _work_points(roles, machine, event)
        meter = roles["meter"]
        events_are_open = event is None or bool((event < 0).any())
        if event is None:
            event = np.full(self.rows, LogEvent.failure)
        if "entry" in roles:
            return _chain_points(roles["entry"].values, meter.values, machine, event)
        # Rows that open windows of watching show a meter, even if the user has them ignored.
        is_lowest = -meter.values == evidence.highest(-meter.values, machine)
        as_many_as_ends = np.sum(event == LogEvent.ignore) == np.sum(event == LogEvent.running)
        if (event == LogEvent.start).any() or (
            as_many_as_ends and (event[is_lowest] == LogEvent.ignore).all()
        ):
            return PROOF
        known = ~np.isnan(meter.values) & ~(event >= LogEvent.inspection)
        if self.dates and not np.isnan(self.dates[0].values).all():
            known &= ~np.isnan(self.dates[0].values)
        running = _running(event, meter.values, machine)
        # Only life data has entry ages, or censored rows that stand for several runs.
        grouped = any((column.values[running] > 1).any() for column in self.named.get("count", []))
        if grouped or not self.named.keys().isdisjoint(("entry", "lower")) or not known.any():
            return -PROOF
        dates = self.dates[0].values[known] if self.dates else None
        points = evidence.meter_points(meter.values[known], running[known], machine[known], dates)
        is_only_sorted = -SURE < points < PROOF and dates is None
        # With no name to go by, values that only rise may always be a meter.
        if is_only_sorted and not meter.role:
            points = max(points, 0)
        # A column of two labels may yet mark censored runs among them, which a meter would not have.
        spare_flags = [c for c in self.free if c.distinct == 2 and not np.array_equal(c.labels[0], machine)]
        if is_only_sorted and events_are_open and spare_flags:
            points = min(points, CLEAR)
        # People seldom sort one machine's lives, though they do sort those of a test group.
        return points + 2 * (named and machine.any() and -SURE < points < SURE)

    def _cycle_points(self, cycle: Contents, machine: Array, event: Floats | None) -> float:
        """For rows that are readings, taken on a schedule or drifting with age, and not events."""
        if cycle.rank == Rank.SAID:
            return 0
        if "count" in self.named or "inspected" in self.named or np.isnan(cycle.values).any():
            return -np.inf
        step = evidence.schedule_step(cycle.values, machine)
        if event is not None:
            is_quiet = np.mean((event == LogEvent.running) | (event == _commonest_unknown(event))) > 2 / 3
            return PROOF + CLEAR if step and is_quiet and machine.any() and not cycle.is_dates else -np.inf
        others = [c for c in self.columns if c.role in ("", "meter") and c is not cycle and c.is_numbers]
        measured = [column for column in others if (column.values % 1 > 0).any() and not column.is_aside]
        drifts = any(evidence.drifts_with(column.values, cycle.values, machine) for column in measured)
        if step == 1 and not cycle.is_named and len(measured) < CLEAR:
            # This may just number each machine's failures.
            return SURE if drifts else CLEAR
        if step and (machine.any() or measured):
            return PROOF + CLEAR
        if drifts and not cycle.is_dates:
            return PROOF + 1 if cycle.is_named else SURE
        return -np.inf

    def _with_counts(self, reading: Choice, event: Floats | None) -> Iterator[Choice]:
        """Life data with an unnamed column of counts. Grouped rows all differ, and most counts are small."""
        ages = [reading.roles[role].values for role in ("age", "lower", "upper") if role in reading.roles]
        if "count" in self.named or not ages:
            return
        for column in self.free:
            if column in reading.roles.values() or not column.is_whole or column.values.max(initial=0) <= 2:
                continue
            counts = column.values
            running = np.zeros(self.rows, bool) if event is None else event == LogEvent.running
            keys = np.nan_to_num([*ages, np.zeros(self.rows) if event is None else event], nan=-1)
            all_differ = np.unique(keys, axis=1).shape[1] == self.rows
            mostly_ones = 2 * np.sum(counts[~running] == 1) >= max(np.sum(~running), 1)
            has_big_groups = (
                running.any() and mostly_ones and counts[running].mean() > 2 * counts[~running].mean()
            )
            if has_big_groups or (all_differ and ages[1:]):
                points = CLEAR + 1
            elif mostly_ones or (all_differ and column.distinct > 1 and not self.named):
                points = 0
            else:
                continue
            yield Choice(reading.points + points, reading.roles | {"count": column})


def _share_a_column(*choices: Choice) -> bool:
    columns = [column for choice in choices for column in choice.roles.values()]
    return len(set(columns)) < len(columns)


def _is_named(machine: Choice) -> bool:
    return any(column.role for column in machine.roles.values())


def _mostly_before(earlier: Floats, later: Floats) -> bool:
    """A few rows may be out of order. They are refused later, by their line."""
    return bool(np.sum(earlier < later) > PROOF * np.sum(earlier > later))


def _commonest_unknown(event: Floats) -> float:
    codes, counts = np.unique(event[event < 0], return_counts=True)
    return codes[counts.argmax()] if len(codes) else np.nan


def _running(event: Floats, values: Floats, machine: Array) -> Array:
    """Mark the censored rows. A code that is not known counts as one if it only ever closes a machine's rows."""
    below_top = values < evidence.highest(values, machine)
    return (event == LogEvent.running) | ((event < 0) & ~np.isin(event, event[below_top]))


def _life_points(roles: dict[str, Contents], event: Floats | None) -> float:
    """What the events and the gaps in two columns say of life data."""
    censored = np.zeros(1, bool) if event is None else event == LogEvent.running
    maintained = event is not None and (event == LogEvent.maintenance).any()
    for role, column in roles.items():
        # No life is 0, though a lower age or a count may be.
        if role == "age" and not column.role and (column.values == 0).any():
            return -SURE
        if column.role == "duration" and role == "age":
            return CLEAR + 1 if censored.any() and not maintained else -CLEAR - 1
    if "lower" not in roles or "upper" not in roles:
        return 0
    low, high = roles["lower"].values, roles["upper"].values
    # A censored run has no upper age, but it does have one at exit.
    if np.mean((low < high)[censored] if censored.any() else 0) > 1 / 2:
        return -SURE
    shares_ends = np.isin(high, low).mean() > 1 / 2
    return (SURE + 1) * bool(np.isnan(high).any() or (low == high).any() or shares_ends)


def _chain_points(start: Floats, stop: Floats, machine: Array, event: Floats) -> float:
    """For rows that each begin where the machine's row before stopped, and in which failures recur."""
    order = np.lexsort((stop, machine))
    follows = np.diff(machine[order]) == 0
    chained = (start[order][1:] == stop[order][:-1])[follows]
    recurs = (event[order][:-1][follows] != LogEvent.running).any()
    from_zero = not start[order][np.r_[True, ~follows]].any()
    # Groups that were inspected together are chained too, but share their ages.
    own_stops = machine.any() and len(np.unique(stop)) > len(stop) / 2
    is_a_history = len(chained) > CLEAR and chained.all() and recurs and from_zero and own_stops
    return PROOF + SURE if is_a_history else -np.inf


def _work_points(roles: dict[str, Contents], machine: Array, event: Floats | None) -> float:
    """For a start and an end as those of the work. Rows that outlast the time between them are more likely runs."""
    if "start" not in roles or "end" not in roles or roles["start"].rank == Rank.SAID:
        return 0
    start, end = roles["start"], roles["end"]
    if not start.is_dates and not start.is_sheet_days:
        # Rows of maintenance or repair show that bare numbers are the clock of the work.
        return SURE * bool(
            event is not None and np.isin(event, (LogEvent.maintenance, LogEvent.repair)).any()
        )
    lengths = end.values - start.values
    spacing = evidence.steps_within(start.values, machine, start.values)
    # Two rows have only one gap between them, which shows nothing.
    if len(lengths) <= 2 or np.isnan(spacing).all() or np.isnan(lengths).all():
        return 0
    most_down = 2 / 3 if start.is_named else 1 / 3
    return 0 if not np.nanmedian(lengths) > most_down * np.nanmean(spacing) else -SURE
