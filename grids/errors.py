"""The error for bad input. It lives in the lowest package because all three raise it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that the user must correct. The message names the fault and its remedy.

    It is a `ValueError`. Each parameter is kept as an attribute of the same name.

    Parameters
    ----------
    message : str
        The fault and its remedy.
    key : str, optional
        The dotted config key or the argument at fault.
    place : str, optional
        The file and line, such as "plant.yaml:12". Whoever knows where the key came from fills it in.

    Examples
    --------
    >>> import hjb
    >>> try:
    ...     hjb.load({"model": "machin"})
    ... except hjb.InputError as error:
    ...     print(error.key, "-", error.message)
    model - there is no model 'machin'. Did you mean 'machine'?
    """

    def __init__(self, message: str, key: str = "", place: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.key = key
        self.place = place

    def __str__(self) -> str:
        return ": ".join(part for part in (self.place, self.key, self.message) if part)


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, or else all of them."""
    names = {option.lower(): option for option in valid}
    close = difflib.get_close_matches(name.lower(), names, n=1)
    if close:
        return f"Did you mean '{names[close[0]]}'?"
    if names:
        return f"Choose from: {', '.join(names.values())}."
    return "Remove it."
