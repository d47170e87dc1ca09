"""What each member of a problem does in a joint mode, and which joint modes can be reached."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from grids.errors import InputError
from hjb.problem.dynamics import ComponentDuration, Costs, Decision, Jump, Mode, control_names
from hjb.problem.expression import Expr, Formula, as_expr, evaluate, substitute
from hjb.problem.joining import Joint, Move, after, conditions_of
from hjb.problem.members import Member, Members, numbered

MOST_JOINT_MODES = 1024
"""Ten components of two modes each. Every mode has its own tables, and its own copy of the grid in a result."""
_NOT_FORMULAS = frozenset(
    {"to", "name", "stop", "levels", "distribution", "max_phases", "clock", "started_in"}
    | {"along", "side", "modes", "over", "meaning", "axis", "reference_for"}
)
"""The fields of a problem's classes that hold names and settings. All others hold formulas."""
_LONGEST_COUNT = 10**12
"""A larger count is written with a power of ten."""

T = TypeVar("T")


def with_formulas(item: T, change: Callable[[Formula, str], Formula], key: str) -> T:
    """A mode, a threshold or the like, with a change made to each formula but plain numbers. That gets its key too."""
    changed: Any
    if item is None or isinstance(item, Real | np.bool_):
        changed = item
    elif isinstance(item, Mapping):
        changed = {name: with_formulas(entry, change, f"{key}.{name}") for name, entry in item.items()}
    elif isinstance(item, Sequence | np.ndarray) and not isinstance(item, str):
        changed = [with_formulas(entry, change, f"{key}.{index}") for index, entry in enumerate(item)]
    elif is_dataclass(item) and not callable(item):
        names = [field.name for field in fields(item) if field.name not in _NOT_FORMULAS]
        entries = {name: with_formulas(getattr(item, name), change, f"{key}.{name}") for name in names}
        changed = replace(item, **entries)  # type: ignore[type-var]
    else:
        changed = change(item, key)  # type: ignore[arg-type]
    return changed


class Part(NamedTuple):
    """What one member does in one mode, under the names of the whole problem. Its moves lead to flags."""

    mode: Mode
    key: str
    jump_keys: Sequence[str]
    """The written key of each jump."""
    named_keys: Mapping[str, str]
    """The written key of each control, decision, drift, noise and cost, by its key in the mode."""

    def keeping(self, jumps: Sequence[bool]) -> "Part":
        """The part with only the jumps that are marked."""
        kept = [index for index, is_kept in enumerate(jumps) if is_kept]
        mode = replace(self.mode, jumps=[self.mode.jumps[index] for index in kept])
        return self._replace(mode=mode, jump_keys=[self.jump_keys[index] for index in kept])


def reachable_parts(members: Members) -> dict[Joint, list[Part]]:
    """The members' parts in each joint mode that their first modes lead to. The last member changes fastest."""
    readers = [
        {mode: _PartReader(members, member, mode) for mode in member.component.modes}
        for member in members.all
    ]
    first = tuple(next(iter(by_mode)) for by_mode in readers)
    parts: dict[Joint, list[Part]] = {}
    reached = {first}
    queue = deque([first])
    while queue:
        joint = queue.popleft()
        parts[joint] = [by_mode[mode].part_in(joint) for by_mode, mode in zip(readers, joint, strict=True)]
        if any(_takes_no_time(part) for part in parts[joint]):
            parts[joint] = [_for_an_instant(part) for part in parts[joint]]

        for part in parts[joint]:
            moves: list[Jump | Decision] = [*part.mode.jumps, *part.mode.decisions.values()]
            targets = {after(joint, move.to, members.places) for move in moves if move.to}
            queue.extend(sorted(targets - reached))
            reached |= targets
        if len(reached) > MOST_JOINT_MODES:
            raise _too_many_modes(members)

    def position(joint: Joint) -> list[int]:
        return [list(by_mode).index(mode) for by_mode, mode in zip(readers, joint, strict=True)]

    return {joint: parts[joint] for joint in sorted(parts, key=position)}


def _too_many_modes(members: Members) -> InputError:
    count = math.prod(len(member.component.modes) for member in members.all)
    shown = f"{count:,}" if count < _LONGEST_COUNT else f"{Decimal(count):.1e}"
    return InputError(
        f"make {shown} joint modes, and more than the limit of {MOST_JOINT_MODES:,} can be reached. Use fewer "
        "copies or modes, or count copies that have no axes of their own on one integer axis.",
        "components",
    )


def _takes_no_time(part: Part) -> bool:
    """Whether it is never admissible to stay, so that a decision must follow at once."""
    return any(_is_zero(condition) for condition in conditions_of(part.mode))


def _for_an_instant(part: Part) -> Part:
    """A part without what needs time to happen. Its durations stay, since a clock stops in a mode that lacks it."""
    still = part._replace(mode=replace(part.mode, drift={}, noise={}))
    return still.keeping([jump.duration is not None for jump in part.mode.jumps])


def _is_zero(formula: Formula | None) -> bool:
    """Whether a formula is 0 at every state."""
    if formula is None:
        return False
    expr = as_expr(formula)
    if expr.number is not None or expr.names:
        return expr.number == 0
    return bool(evaluate(expr, {}, lenient=True) == 0)


@dataclass
class _PartReader:
    """Reads one mode of one member, and gives it as it is in any joint mode."""

    members: Members
    member: Member
    mode_name: str

    def __post_init__(self) -> None:
        self.key = self.member.key(f"modes.{self.mode_name}")
        self.flags: set[str] = set()
        self.named_keys: dict[str, str] = {}
        self.part = self._read()
        self.parts_by_flags: dict[tuple[Expr, ...], Part] = {}

    def part_in(self, joint: Joint) -> Part:
        """The part with the values that its flags have in a joint mode."""
        values = self.members.flags_in(joint, self.flags)
        if not values:
            return self.part
        case = tuple(values.values())
        if case not in self.parts_by_flags:
            self.parts_by_flags[case] = self._with_flags(values)
        return self.parts_by_flags[case]

    def _with_flags(self, values: Mapping[str, Expr]) -> Part:
        """The part without the moves that these values of its flags rule out.

        A move that is written with a rate of 0 stays, so that a sweep through 0 has the same modes all along.
        """
        written = self.part.mode
        mode = with_formulas(written, lambda formula, key: substitute(as_expr(formula), values), self.key)

        def stays(guard: Formula | None, written_guard: Formula | None) -> bool:
            return not _is_zero(guard) or _is_zero(written_guard)

        decisions = {}
        for name, decision in mode.decisions.items():
            if stays(decision.when, written.decisions[name].when):
                decisions[name] = decision
        part = self.part._replace(mode=replace(mode, decisions=decisions))
        pairs = zip(mode.jumps, written.jumps, strict=True)
        return part.keeping([stays(jump.rate, written_jump.rate) for jump, written_jump in pairs])

    def _read(self) -> Part:
        member = self.member
        written = member.component.modes[self.mode_name]
        jump_keys = [f"{self.key}.jumps.{index}" for index in range(len(written.jumps))]

        controls: dict[Any, Any] = {}
        for names, candidates in written.controls.items():
            full_names = tuple(self._name("controls", name) for name in control_names(names))
            key = f"{self.key}.controls.{control_names(names)[0]}"
            controls[full_names[0] if isinstance(names, str) else full_names] = self._formulas(
                candidates, key
            )
        decisions = {}
        for name, decision in written.decisions.items():
            decisions[self._name("decisions", name)] = self._move(decision, f"{self.key}.decisions.{name}")

        mode = Mode(
            controls=controls,
            admissible=self._formulas(conditions_of(written), f"{self.key}.admissible"),
            drift=self._motion(written.drift, "drift"),
            noise=self._motion(written.noise, "noise"),
            jumps=[self._jump(jump, key) for jump, key in zip(written.jumps, jump_keys, strict=True)],
            decisions=decisions,
            running_cost=self._costs(written.running_cost),
        )
        return Part(mode, self.key, jump_keys, self.named_keys)

    def _name(self, section: str, name: str) -> str:
        """A name in full. Its written key is noted."""
        full_name = self.member.full_name(name)
        self.named_keys[f"{section}.{full_name}"] = f"{self.key}.{section}.{name}"
        return full_name

    def _formulas(self, item: T, key: str, drawn: Sequence[str] = ()) -> T:
        """Anything that holds formulas, with those read. The flags that they use are noted."""

        def read(formula: Formula, formula_key: str) -> Expr:
            expr = self.members.read(self.member, formula, formula_key, ["time", *drawn])
            self.flags.update(expr.names.intersection(self.members.places))
            return expr

        return with_formulas(item, read, key)

    def _motion(self, formulas: Mapping[str, Formula], section: str) -> dict[str, Formula]:
        read = self._formulas(formulas, f"{self.key}.{section}")
        return {self._name(section, axis): formula for axis, formula in read.items()}

    def _costs(self, mode_costs: Costs) -> dict[str, Formula]:
        """The member's running costs and its mode's, by cause. A cost without one goes under the component's name."""
        member = self.member
        costs: dict[str, Formula] = {}
        for written, key in (
            (member.component.running_cost, member.key("running_cost")),
            (mode_costs, f"{self.key}.running_cost"),
        ):
            read = self._formulas(written, key)
            by_cause = read if isinstance(read, Mapping) else {member.component_name or "running": read}
            for cause, cost in by_cause.items():
                if not _is_zero(cost):
                    costs[cause] = as_expr(costs.get(cause, 0)) + as_expr(cost)
                    cause_key = f"{key}.{cause}" if isinstance(read, Mapping) else key
                    self.named_keys[f"running_cost.{cause}"] = cause_key
        return costs

    def _jump(self, written: Jump, key: str) -> Jump:
        jump = self._move(written, key)
        if jump.name:
            jump = replace(jump, name=numbered(jump.name, self.member.number))
        if jump.duration is None:
            return jump
        settings = {field.name: getattr(jump.duration, field.name) for field in fields(jump.duration)}
        settings["clock"] = self.member.clock(jump.duration)
        settings["started_in"] = "" if jump.duration.clock else self.mode_name
        return replace(jump, duration=ComponentDuration(**settings))

    def _move(self, written: Move, key: str) -> Move:
        for name in written.draw:
            if self.member.full_name(name) in self.members.names or name in self.members.copies_with:
                raise InputError("needs a name of its own. Rename it.", f"{key}.draw.{name}")
        move = self._formulas(written, key, list(written.draw))
        reset = {self.member.full_name(axis): formula for axis, formula in move.reset.items()}
        return replace(move, reset=reset, to=self._flags_led_to(move.to, f"{key}.to"))

    def _flags_led_to(self, to: str | Sequence[str] | None, key: str) -> list[str] | None:
        if to is None:
            return None
        names = [to] if isinstance(to, str) else to
        if not isinstance(names, Sequence) or not names:
            raise InputError("must be a mode or a list of modes. To stay in this one, leave it out.", key)
        flags = [self.members.flag_of(self.member, name, key) for name in names]
        moved_members = {self.members.places[flag][0] for flag in flags}
        if len(moved_members) < len(flags):
            raise InputError("names two modes of one component. Keep one of them.", key)
        return flags
