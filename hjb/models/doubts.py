"""What makes a result absurd or doubtful, in the form in which a model reports it."""

from typing import NamedTuple

from policies.attrs.common import Flaw


class Doubt(NamedTuple):
    """A warning that must be read before the result."""

    text: str
    flaw: Flaw | None = None
    """Why the result is not fit to follow. A mere query has none."""
