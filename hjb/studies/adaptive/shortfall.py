"""Whether a study reached its accuracy, and the warnings that say why not."""

from collections.abc import Mapping
from enum import Enum, auto

import numpy as np

from grids.axis import Axis
from hjb.engine.chain.ends import end_key
from hjb.studies.adaptive.ends import AxisEnd, Standing
from hjb.studies.adaptive.nested import NestedGrids, limit_gap
from hjb.studies.adaptive.planner import Planner
from policies.wording.text import number

ABOUT_ZERO = 1e-6
"""A cost and error under this share of the usual value are 0, as far as the solver's default tolerance can tell."""


class Halt(Enum):
    """What kept a study from a finer grid."""

    MEMORY = auto()
    WAIT_OVER = auto()
    TOO_MUCH_WORK = auto()


def is_accurate(grids: NestedGrids) -> bool:
    """Whether the error is within the accuracy.

    A cost of about 0 has no relative error, so it is judged against the costs from other states.
    """
    finest = grids.levels[-1]
    solution = finest.outcome.solution
    usual_value = float(np.median(abs(solution.value)))
    if finest.problem.objective.criterion == "average":
        usual_value *= solution.chain.rarest  # A relative value is an amount, and the cost a rate.

    cost, error = abs(grids.estimate.cost), grids.estimate.error
    is_zero = cost <= error <= ABOUT_ZERO * usual_value
    return is_zero or error <= grids.lesson.target.accuracy * cost


def accuracy_warning(grids: NestedGrids, planner: Planner, halt: Halt | None) -> str:
    """That the accuracy was missed, and why."""
    return (
        f"The accuracy of {100 * grids.lesson.target.accuracy:.2g}% was not reached: the cost may be off by "
        f"{grids.estimate.error:.3g}. {_cause(grids, planner, halt)}"
    )


def _cause(grids: NestedGrids, planner: Planner, halt: Halt | None) -> str:
    """A sentence on whatever makes up most of the error."""
    if halt == Halt.WAIT_OVER:
        return "The solve was stopped early, and this is the best answer so far."
    if halt == Halt.TOO_MUCH_WORK:
        return "A finer grid would take minutes. To wait for it, ask for an accuracy."
    half_the_error = grids.estimate.error / 2
    if 3 * grids.solver_error > half_the_error:  # The estimate counts it three times.
        return "The rates or costs on the grid are too far apart to compute more closely."
    for name, error in planner.end_errors.items():
        if error > half_the_error:
            return f"Rare paths go further along {name} than the grid can follow."
    if limit_gap(grids.levels[-1]) > half_the_error:
        return "A policy that never draws lots cannot meet the limit exactly."
    if halt == Halt.MEMORY:
        return "A finer grid does not fit in the memory budget."
    for name, error in grids.errors_apart.items():
        if error > half_the_error:
            return f"Most of that comes from the {name}, and more of them gain too slowly."
    return "Refining gains too slowly."


def end_warnings(planner: Planner, grid: Mapping[str, Axis]) -> list[str]:
    """A sentence for each open end that the process reaches, but that could not be moved out."""
    warnings = []
    for end in planner.ends.values():
        if end.is_open and end.verdict.standing in (Standing.BLOCKED, Standing.CROWDED):
            warnings.append(_end_warning(end, grid[end.name]))
    return warnings


def _end_warning(end: AxisEnd, axis: Axis) -> str:
    key = end_key((end.name, end.way))
    point = axis.end(end.way)
    if end.position_on(axis) == end.limit:
        return (
            f"The process reaches {end.name}={point:g}, past which a formula is not finite or leaves its range, so "
            f"{key} stops there and the cost counts on that. Correct the formula, or keep the process clear "
            "of that point with an admissible condition."
        )
    if end.position_on(axis) >= end.ceiling:
        return (
            f"The process runs away along {end.name}, or gets as far as {number(point)}, past which the costs are "
            f"too large to compute with. So {key} stops there, and without that cut the cost may be far "
            "larger or not defined at all. Check that the process can be held back."
        )
    return (
        f"The process runs away along {end.name}: it still reaches {key} at {number(point)}. The cost "
        "belongs to that cut alone, and without it may not be defined at all. Check that the process can "
        "be held back."
    )
