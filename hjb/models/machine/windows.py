"""The keys called `when`: conditions under which the machine may run, or some maintenance may start."""

from functools import reduce
from operator import or_

from grids.axis import Axis
from grids.errors import InputError
from hjb.problem.expression import ZERO, Expr, evaluate, symbol
from hjb.problem.kinks import spans_where
from policies.wording.rule import Span

CALENDAR = symbol("calendar")


def windows_of(condition: Expr, calendar: Axis | None) -> list[Span] | None:
    """The stretches of a calendar in which a condition holds. None if it depends on anything else, or on nothing."""
    if calendar is None or condition.names != {"calendar"}:
        return None
    spans = spans_where(condition, "calendar", calendar.min, calendar.max)
    return None if spans is None else [Span(*span) for span in spans]


def require_window(condition: Expr, calendar: Axis | None, key: str) -> None:
    """Refuse a condition that never holds."""
    if condition.number == 0:
        raise InputError("never holds. Correct it, or remove it.", key)
    windows = windows_of(condition, calendar)
    if calendar is None or windows is None:
        return
    if not windows:
        raise InputError(
            f"never opens for any length of time, since calendar runs from 0 to {calendar.max:g} and then starts "
            f"again. Give a stretch inside that range, such as 0 <= calendar <= {calendar.max / 4:g}. One that wraps "
            f"around takes or: calendar >= {calendar.max * 3 / 4:g} or calendar <= {calendar.max / 4:g}.",
            key,
        )
    if calendar.automatic:
        return
    for start, end in windows:
        inside = calendar.nodes[(calendar.nodes >= start) & (calendar.nodes <= end)]
        if not evaluate(condition, {"calendar": inside}).any():
            raise InputError(
                f"opens from {start:g} to {end:g}, where grid.calendar has no node. Leave that grid out.", key
            )


def up_to_closing(condition: Expr, calendar: Axis | None) -> Expr:
    """The condition with each window open at its first moment and shut at its last, however that was written.

    What is chosen at a node holds until the next one, so a node must say what comes after it.
    """
    windows = windows_of(condition, calendar)
    if calendar is None or not windows:
        return condition
    in_windows = [(CALENDAR >= start) & (CALENDAR < end) for start, end in windows]
    if windows[0].start == calendar.min:  # The two ends are one moment.
        in_windows.append(CALENDAR >= calendar.max)
    return reduce(or_, in_windows, ZERO)
