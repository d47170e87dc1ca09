"""Errors that solving can raise, besides `InputError` for bad input."""

from grids.errors import InputError


class ConvergenceError(RuntimeError):
    """The solver could not prove the accuracy asked for. The message names the setting to change."""


class UndefinedAverageError(InputError):
    """The long-run average cost depends on the state in which the process starts."""


class NoChoiceError(InputError):
    """Some state has no admissible control."""
