"""The error for bad input. It lives in the lowest package because all three raise it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that the user must correct. The message names the fault and its remedy.

    `key` is the dotted config key at fault, if there is one. `place` ("plant.yaml:12") is filled in
    by whoever knows which file the key came from.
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
    if close := difflib.get_close_matches(name.lower(), names, n=1):
        return f"Did you mean '{names[close[0]]}'?"
    return f"Choose from: {', '.join(names.values())}." if names else "Remove it."
