"""The points of a clock as that of a history, in which the rows of a machine follow each other."""

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.events import LogEvent
from hjb.records.reading import evidence
from hjb.records.reading.choices import Offer
from hjb.records.reading.contents import Contents
from hjb.records.reading.event_columns import is_unknown
from hjb.records.reading.evidence import CLEAR, FLAG_LABELS, HALF, LEANING, PROOF, QUIET_SHARE, SLIGHT, SURE
from hjb.records.reading.machine_columns import WeighedMachines
from hjb.records.reading.names import Rank

_IMPOSSIBLE = -np.inf
"""The points of a reading that the cells rule out."""
_ON_SCHEDULE = PROOF + CLEAR
"""The points of readings at a fixed step. They rise as a meter does, and must clearly lead one that is proved."""
_CHAINED = PROOF + SURE
"""The points of rows that each begin where the last stopped. They must surely lead a meter that is proved."""
_FEWEST_LINKS = 4
"""Fewer rows that begin where the last stopped may be chance."""
_FEWEST_SENSORS = 3
"""So many columns of measurements show a row for each cycle. Fewer may just describe each failure."""
_FEWEST_JOBS = 3
"""Two rows have only one gap between them, which shows nothing."""
_MOST_DOWN_IF_NAMED = 2 / 3
"""Work takes at most this share of the time from one start to the next, if a name says that they are starts."""
_MOST_DOWN_IF_UNNAMED = 1 / 3
"""The same with no name to go by, where less is enough to take the rows for runs."""


def ticking_column(roles: dict[str, Contents]) -> Contents | None:
    """The column that runs on from each row of a machine to the next. None if the clock is one of life data."""
    if roles.keys() & {"installed", "age", "upper"}:
        return None
    for role in ("meter", "cycle", "start", "end"):
        if role in roles:
            return roles[role]
    return None


def history_points(
    offer: Offer, roles: dict[str, Contents], machines: WeighedMachines, event: Floats | None
) -> float:
    """What the rows of each machine say of a clock, which has these `roles`."""
    if "cycle" in roles:
        return _cycle_points(offer, roles["cycle"], machines.numbers, event)
    if "meter" not in roles:
        return _work_points(roles, machines.numbers, event)
    events_are_open = event is None or bool(is_unknown(event).any())
    if event is None:
        event = np.full(offer.rows, LogEvent.failure)
    if "entry" in roles:
        return _chain_points(roles["entry"].values, roles["meter"].values, machines.numbers, event)
    return _meter_points(offer, roles["meter"], machines, event, events_are_open)


def _meter_points(
    offer: Offer, meter: Contents, machines: WeighedMachines, event: Floats, events_are_open: bool
) -> float:
    """For a column as a running meter. `events_are_open` if there are no events, or codes that are not known."""
    machine = machines.numbers
    if _opens_windows(meter.values, machine, event):
        return PROOF
    usable = _usable_rows(offer, meter.values, event)
    running = _running(event, meter.values, machine)
    if _only_suits_life_data(offer, running) or not usable.any():
        return -PROOF
    dates = offer.dates[0].values[usable] if offer.dates else None
    points = evidence.meter_points(meter.values[usable], running[usable], machine[usable], dates)

    is_only_sorted = -SURE < points < PROOF and dates is None
    # With no name to go by, values that only rise may always be a meter.
    if is_only_sorted and not meter.role:
        points = max(points, 0)
    # A column of two labels may yet mark censored runs among them, which a meter would not have.
    if is_only_sorted and events_are_open and _has_spare_flag(offer, machine):
        points = min(points, CLEAR)
    # People seldom sort one machine's lives, though they do sort those of a test group.
    is_in_doubt = -SURE < points < SURE
    if is_in_doubt and machines.is_named and machine.any():
        points += LEANING
    return points


def _opens_windows(meter: Floats, machine: Array, event: Floats) -> bool:
    """Whether some rows open windows of watching. They show a meter, even if the user has them ignored."""
    if (event == LogEvent.start).any():
        return True
    ignored = event == LogEvent.ignore
    as_many_as_ends = ignored.sum() == np.sum(event == LogEvent.running)
    is_lowest = meter == evidence.lowest(meter, machine)
    return bool(as_many_as_ends and ignored[is_lowest].all())


def _usable_rows(offer: Offer, meter: Floats, event: Floats) -> Array:
    """Mark the rows that may end a run, and that have a value and, in a dated log, a date."""
    ends_no_run = event >= LogEvent.inspection
    usable = ~np.isnan(meter) & ~ends_no_run
    if offer.dates:
        has_date = ~np.isnan(offer.dates[0].values)
        if has_date.any():
            usable &= has_date
    return usable


def _running(event: Floats, meter: Floats, machine: Array) -> Array:
    """Mark the censored rows. A code that is not known counts as one if it only ever closes a machine's rows."""
    below_top = meter < evidence.highest(meter, machine)
    only_closes = ~np.isin(event, event[below_top])
    return (event == LogEvent.running) | (is_unknown(event) & only_closes)


def _only_suits_life_data(offer: Offer, running: Array) -> bool:
    """Only life data has entry ages, or censored rows that stand for several runs."""
    is_grouped = any((count.values[running] > 1).any() for count in offer.named_as("count"))
    return is_grouped or offer.names_any("entry", "lower")


def _has_spare_flag(offer: Offer, machine: Array) -> bool:
    flags = [column for column in offer.free if column.distinct == FLAG_LABELS]
    return any(not np.array_equal(flag.labels[0], machine) for flag in flags)


def _cycle_points(offer: Offer, cycle: Contents, machine: Array, event: Floats | None) -> float:
    """For rows that are readings, taken on a schedule or drifting with age, and not events."""
    if cycle.rank == Rank.SAID:
        return 0
    if offer.names_any("count", "inspected") or np.isnan(cycle.values).any():
        return _IMPOSSIBLE
    step = evidence.schedule_step(cycle.values, machine)
    several_machines = machine.any()
    if event is not None:
        is_scheduled = step != 0 and several_machines and not cycle.is_dates
        return _ON_SCHEDULE if is_scheduled and _is_quiet(event) else _IMPOSSIBLE

    measured = [column for column in offer.columns if column is not cycle and _is_measured(column)]
    drifts = any(evidence.drifts_with(column.values, cycle.values, machine) for column in measured)
    if step == 1 and not cycle.is_named and len(measured) < _FEWEST_SENSORS:
        # This may just number each machine's failures.
        return SURE if drifts else CLEAR
    if step and (several_machines or measured):
        return _ON_SCHEDULE
    if drifts and not cycle.is_dates:
        return PROOF + SLIGHT if cycle.is_named else SURE
    return _IMPOSSIBLE


def _is_measured(column: Contents) -> bool:
    """Whether a column may hold the readings of a sensor, which have fractions."""
    if column.role not in ("", "meter") or column.is_aside or not column.is_numbers:
        return False
    return bool((column.values % 1 > 0).any())


def _is_quiet(event: Floats) -> bool:
    """Whether most rows say that nothing happened. The commonest code that is not known is taken to say so."""
    quiet = event == LogEvent.running
    codes, counts = np.unique(event[is_unknown(event)], return_counts=True)
    if len(codes):
        quiet |= event == codes[counts.argmax()]
    return bool(quiet.mean() > QUIET_SHARE)


def _chain_points(start: Floats, stop: Floats, machine: Array, event: Floats) -> float:
    """For rows that each begin where the machine's row before stopped, and in which failures recur."""
    before, after = evidence.neighbours(machine, stop)
    is_chained = len(after) >= _FEWEST_LINKS and (start[after] == stop[before]).all()
    recurs = (event[before] != LogEvent.running).any()
    from_zero = not np.delete(start, after).any()
    # Groups that were inspected together are chained too, but share their ages.
    stops_differ = machine.any() and len(np.unique(stop)) > HALF * len(stop)
    is_a_history = is_chained and recurs and from_zero and stops_differ
    return _CHAINED if is_a_history else _IMPOSSIBLE


def _work_points(roles: dict[str, Contents], machine: Array, event: Floats | None) -> float:
    """For a start and an end as those of the work. Rows that outlast the time between them are more likely runs."""
    if "start" not in roles or "end" not in roles:
        return 0
    start = roles["start"]
    if start.rank == Rank.SAID:
        return 0
    if not start.is_dates and not start.is_sheet_days:
        # Rows of maintenance or repair show that bare numbers are the clock of the work.
        has_work = event is not None and np.isin(event, (LogEvent.maintenance, LogEvent.repair)).any()
        return SURE if has_work else 0
    lengths = roles["end"].values - start.values
    spacing = evidence.steps_within(start.values, machine, start.values)
    if len(lengths) < _FEWEST_JOBS or np.isnan(spacing).all() or np.isnan(lengths).all():
        return 0
    most_down = _MOST_DOWN_IF_NAMED if start.is_named else _MOST_DOWN_IF_UNNAMED
    is_too_long = np.nanmedian(lengths) > most_down * np.nanmean(spacing)
    return -SURE if is_too_long else 0
