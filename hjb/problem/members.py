"""The members of a problem with components, and what each name in their formulas means.

A member is a component, one copy of a repeated component, or the problem's own part, which comes first. A *flag* is
the variable that is 1 while a member is in one of its modes.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

from grids.errors import InputError, suggest
from hjb.problem.components import Component
from hjb.problem.dynamics import Duration, Mode, control_names
from hjb.problem.expression import ONE, ZERO, Expr, Formula, as_expr, rewritten, substitute, symbol
from hjb.problem.joining import Joint

MOST_COPIES = 100
"""Even a few copies make too many joint modes or axes. This bounds the work done before that is found."""
SEPARATOR = "-"
"""Stands between the members' modes in a joint mode's name. No mode of a member has it, so those names differ."""


def numbered(name: str, number: int | None) -> str:
    """A name as it is in one copy of a component, or with no `number` in a component that is not repeated."""
    return name if number is None else f"{name}_{number}"


def flag_name(member: str, mode: str) -> str:
    """The variable that asks about a member's mode. The problem's own part has no name."""
    return f"{member}_{mode}" if member else mode


@dataclass(frozen=True)
class Member:
    """One holder of modes. For the problem's own part, the `component_name` is empty."""

    component_name: str
    component: Component
    number: int | None = None

    @property
    def name(self) -> str:
        return numbered(self.component_name, self.number)

    def key(self, rest: str) -> str:
        """The config key of something that it holds."""
        return f"components.{self.component_name}.{rest}" if self.component_name else rest

    def clock(self, duration: Duration) -> str:
        """The axis that counts the phases of one of its durations."""
        return numbered(duration.clock, self.number) if duration.clock else flag_name(self.name, "phase")

    def variables(self) -> Iterator[tuple[str, str]]:
        """Its axes, controls and decisions as they are written, each with its config key."""
        for name in self.component.grid:
            yield name, self.key(f"grid.{name}")
        for mode_name, mode in self.component.modes.items():
            for names in mode.controls:
                for name in control_names(names):
                    yield name, self.key(f"modes.{mode_name}.controls.{name}")
            for name in mode.decisions:
                yield name, self.key(f"modes.{mode_name}.decisions.{name}")

    @cached_property
    def clocks(self) -> dict[str, str]:
        """The axis of each of its durations, by the name that its own thresholds use."""
        jumps = [jump for mode in self.component.modes.values() for jump in mode.jumps]
        return {jump.duration.clock or "phase": self.clock(jump.duration) for jump in jumps if jump.duration}

    @cached_property
    def full_names(self) -> dict[str, str]:
        """For each of its variables and flags as it is written, the name in the whole problem."""
        names = {name: numbered(name, self.number) for name, _ in self.variables()}
        for mode in self.component.modes:
            names[flag_name(self.component_name, mode)] = flag_name(self.name, mode)
        return self.clocks | names

    def full_name(self, name: str) -> str:
        """What a name means where this member uses it."""
        return self.full_names.get(name, name)

    def own_formula(self, expr: Expr) -> Expr:
        """A formula in which the names without a number are this member's."""
        used = expr.names.intersection(self.full_names)
        return substitute(expr, {name: symbol(self.full_names[name]) for name in used})


class Members:
    """All the members of a problem, checked so that each name has one meaning."""

    def __init__(self, own_part: Component, components: Mapping[str, Component]) -> None:
        self.all = [Member("", own_part)]
        for name, component in components.items():
            self.all += _members_of(name, component)
        _check_names_differ(self.all)

        self.places: dict[str, tuple[int, str]] = {}
        """For each flag, the number of its member in `all`, and its mode."""
        self.copies_with: dict[str, list[Member]] = {}
        """For each name without a number, the copies that have it."""
        self.names: set[str] = set()
        """All the axes, controls, decisions and flags."""
        for index, member in enumerate(self.all):
            self.places |= {flag_name(member.name, mode): (index, mode) for mode in member.component.modes}
            self.names.update(filter(None, member.full_names.values()))
            if member.number is not None:
                for name in member.full_names:
                    self.copies_with.setdefault(name, []).append(member)

        # A member with one mode would only lengthen the names.
        changing = [index for index, member in enumerate(self.all) if len(member.component.modes) > 1]
        self._named = changing or [0 if any(own_part.modes) else 1]

    @property
    def own_part(self) -> Member:
        return self.all[0]

    def name_of(self, joint: Joint) -> str:
        """The name of a joint mode."""
        return SEPARATOR.join(joint[index] for index in self._named)

    def flags_in(self, joint: Joint, names: Collection[str]) -> dict[str, Expr]:
        """The value in a joint mode of each flag among some names."""
        values = {}
        for name in names:
            if name in self.places:
                index, mode = self.places[name]
                values[name] = ONE if joint[index] == mode else ZERO
        return values

    def flag_of(self, member: Member, name: str, key: str) -> str:
        """The flag of a mode that a member names: one of its own, or another's by its flag."""
        if isinstance(name, str) and name:
            if name in member.component.modes:
                return flag_name(member.name, name)
            if member.full_name(name) in self.places:
                return member.full_name(name)
        valid = filter(None, [*member.component.modes, *self.places])
        raise InputError(f"there is no mode '{name}'. {suggest(str(name), valid)}", key)

    def read(self, member: Member, formula: Formula, key: str, further: Collection[str] = ()) -> Expr:
        """A member's formula with its sums written out and its names in full. It may also use the `further` names."""
        expr = as_expr(formula, key)
        self._refuse_untraced_sum(formula, expr, key)
        expr = member.own_formula(self._with_sums_written_out(expr, key))

        for name in sorted(expr.names.difference(self.names, further)):
            if name in self.copies_with:
                first = self.copies_with[name][0]
                raise InputError(
                    f"each copy of {first.component_name} has its own '{name}'. Name one, as in "
                    f"{first.full_name(name)}, or add them up with sum({name}), which in Python is np.sum.",
                    key,
                )
            valid = [*filter(None, member.full_names), *sorted(self.names)]
            raise InputError(f"cannot use '{name}' here. {suggest(name, valid)}", key)
        return expr

    def _with_sums_written_out(self, expr: Expr, key: str) -> Expr:
        def written_out(node: Expr) -> Expr | None:
            if node.op != "sum":
                return None
            term = self._with_sums_written_out(node.args[0], key)
            # A parameter of 0 can leave a term without its names.
            if term.number == 0:
                return ZERO
            return sum((copy.own_formula(term) for copy in self._copies_in(term, key)), ZERO)

        return rewritten(expr, written_out)

    def _copies_in(self, term: Expr, key: str) -> Sequence[Member]:
        """The copies over which the sum of a term runs."""
        candidates = [self.copies_with[name] for name in term.names if name in self.copies_with]
        by_component = {copies[0].component_name: copies for copies in candidates}
        if len(by_component) != 1:
            used = " and ".join(sorted(by_component)) or "none"
            raise InputError(
                f"a sum adds over the copies of one component, but this uses the names of {used}. "
                "Give it names of one repeated component, without their numbers.",
                key,
            )
        return candidates[0]

    def _refuse_untraced_sum(self, formula: Formula, expr: Expr, key: str) -> None:
        """Refuse a function whose sum would be given arrays, and so add over nodes instead of copies."""
        code = getattr(formula, "__code__", None)
        calls_sum = code is not None and "sum" in code.co_names
        if expr.op == "call" and calls_sum and not expr.names.isdisjoint(self.copies_with):
            raise InputError(
                "cannot add over the copies. Use np.sum with one argument, in a function of plain arithmetic, "
                "np.where, np.maximum and the like.",
                key,
            )


def _members_of(name: str, component: Component) -> list[Member]:
    """A checked component as a member, or as one for each of its copies."""
    key = f"components.{name}"
    if not isinstance(component, Component):
        raise InputError(f"must be an hjb.Component, not {component!r:.60}.", key)
    check_identifier(name, key)
    if not component.modes:
        raise InputError("is empty. Give at least one mode.", f"{key}.modes")
    check_modes(component.modes, f"{key}.modes")

    copies = component.copies
    if copies is None:
        return [Member(name, component)]
    if not isinstance(copies, Integral) or not 1 <= copies <= MOST_COPIES:
        raise InputError(f"must be a whole number from 1 to {MOST_COPIES}, not {copies}.", f"{key}.copies")
    return [Member(name, component, number) for number in range(1, copies + 1)]


def check_modes(modes: Mapping[str, Mode], key: str) -> None:
    """Refuse a mode that is none, or whose name a formula could not use."""
    for name, mode in modes.items():
        check_identifier(name, f"{key}.{name}")
        if not isinstance(mode, Mode):
            raise InputError(f"must be an hjb.Mode, not {mode!r:.60}.", f"{key}.{name}")


def check_identifier(name: str, key: str) -> None:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"'{name}' must be a name of letters, digits and _. Rename it.", key)


def _check_names_differ(members: Sequence[Member]) -> None:
    """Refuse a name that would have two meanings in a formula."""
    owners: dict[str, tuple[object, str]] = {}

    def claim(name: str, owner: object, key: str) -> None:
        first_owner, first_key = owners.setdefault(name, (owner, key))
        if first_owner != owner:
            raise InputError(f"the name '{name}' is taken by {first_key}. Rename one of them.", key)

    copied_axes = {member.full_name(axis) for member in members[1:] for axis in member.component.grid}
    for member in members:
        for name, key in member.variables():
            # The problem's grid may give other nodes to a component's axis.
            if member.name or name not in copied_axes or name not in member.component.grid:
                claim(name, (member.component_name, name), key)
                claim(member.full_name(name), (member.component_name, name), key)
        for mode in member.component.modes:
            key = member.key(f"modes.{mode}")
            claim(flag_name(member.component_name, mode), key, key)
            claim(flag_name(member.name, mode), key, key)
