"""Errors that solving can raise, besides `InputError` for bad input."""

from grids.errors import InputError


class ConvergenceError(RuntimeError):
    """The solver could not reach its tolerance. The message says why, or names the setting to change.

    It is a `RuntimeError`. The causes are too few iterations, rates so far apart that rounding hides some,
    and a process that forgets its start too slowly.

    Examples
    --------
    >>> import hjb
    >>> config = hjb.load({
    ...     "model": "machine",
    ...     "objective": {"discount_rate": 0.05},
    ...     "stock": {"demand": 0.6, "holding_cost": 1, "backlog_cost": 20},
    ...     "production": {"max_rate": 1},
    ...     "failure": {"rate": 0.1},
    ...     "repair": {"mean_time": 2},
    ...     "grid": {"stock": {"min": -20, "max": 10, "step": 1}, "age": {"nodes": [0]}},
    ...     "solver": {"method": "value_iteration", "max_iterations": 2},
    ... })
    >>> try:
    ...     hjb.solve(config)
    ... except hjb.ConvergenceError as error:
    ...     print(str(error).split(". ")[-1])
    Raise solver.max_iterations or solver.tolerance.
    """


class UndefinedAverageError(InputError):
    """The long-run average cost depends on the state in which the process starts."""


class UnmetLimitError(InputError):
    """No policy keeps a limit on a long-run figure. `least` is about the lowest that the figure can be."""

    least: float


class NoChoiceError(InputError):
    """Some state has no admissible control."""
