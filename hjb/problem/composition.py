"""What the joint modes of a problem remember of its components: the names and keys that the user wrote."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from grids.errors import InputError
from hjb.problem.dynamics import Mode
from hjb.problem.expression import Expr, Formula, substitute
from hjb.problem.joining import Joint
from hjb.problem.members import Members

_AXIS_KEY = re.compile(r"(?<![\w.])grid\.\w+")


class _WrittenKey(str):
    """A key that is already as the user wrote it. A joint mode may have the name of one of the problem's own."""


@dataclass(frozen=True, eq=False)
class Composition:
    """How a problem was put together."""

    members: Members
    joints: Mapping[str, Joint]
    """The mode of each member, by the joint mode's name."""
    written_keys: Mapping[str, str]
    """For keys of the whole problem, such as modes.up-down.jumps.1, the keys from which they were made."""

    def written_key(self, key: str) -> str:
        """A key of the whole problem as the user wrote it."""
        if isinstance(key, _WrittenKey):
            return key
        steps = key.split(".")
        for length in range(len(steps), 0, -1):
            written = self.written_keys.get(".".join(steps[:length]))
            if written:
                return _WrittenKey(".".join([written, *steps[length:]]))
        return key

    def reworded(self, message: str) -> str:
        """A message whose keys of axes are those that the user wrote."""
        return _AXIS_KEY.sub(lambda match: self.written_key(match[0]), message)

    def read_rule(self, formulas: Mapping[str, Formula]) -> dict[str, Expr]:
        """A rule with its names in full. A control without a number stands for each copy's that is not given."""
        members = self.members
        for_all_copies = {}
        for_one = {}
        for name, formula in formulas.items():
            key = f"policy.{name}"
            for copy in members.copies_with.get(name, []):
                for_all_copies[copy.full_name(name)] = members.read(copy, formula, key, ["time"])
            if name not in members.copies_with:
                for_one[name] = members.read(members.own_part, formula, key, ["time"])
        return for_all_copies | for_one

    def in_mode(self, expr: Expr, mode: str) -> Expr:
        """A formula with the values that its flags have in a joint mode."""
        return substitute(expr, self.members.flags_in(self.joints[mode], expr.names))


@dataclass(frozen=True, kw_only=True)
class JointMode(Mode):
    """A mode that was formed from components."""

    composition: Composition = field(repr=False, compare=False)


def composition_of(modes: Mapping[str, Mode]) -> Composition | None:
    """How a problem's modes were formed, if they come from components."""
    first = next(iter(modes.values()), None)
    return first.composition if isinstance(first, JointMode) else None


@contextmanager
def keys_as_written(modes: Mapping[str, Mode]) -> Iterator[None]:
    """A context in which an `InputError` about a problem with these modes names the keys that the user wrote."""
    try:
        yield
    except InputError as error:
        composition = composition_of(modes)
        if composition:
            error.key = composition.written_key(error.key)
            error.message = composition.reworded(error.message)
        raise
