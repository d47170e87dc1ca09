"""Writing out a problem with components as one without: its joint modes, and all else under its full name.

As in the parallel composition of PRISM's modules, each member moves by itself, and may read the state of all.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

from grids.axis import Axis
from grids.errors import InputError
from hjb.problem.components import Component
from hjb.problem.composition import Composition, JointMode
from hjb.problem.dynamics import EdgeCost, Mode
from hjb.problem.expression import ZERO, Expr, Formula
from hjb.problem.joining import Joint, conditions_of, joined
from hjb.problem.member_modes import Part, reachable_parts, with_formulas
from hjb.problem.members import Member, Members, check_modes, numbered
from hjb.problem.reporting import ByMode, Curve, Kpi, Threshold

T = TypeVar("T")

_SECTIONS = ("grid", "edge_costs", "thresholds", "curves", "kpis")
"""The keys of a component in which each copy has its own entries."""


def written_out(given: Mapping[str, Any]) -> dict[str, Any]:
    """From the arguments of a `Problem` with components, those that change when it is written without."""
    check_modes(given["modes"], "modes")
    own_part = Component(
        modes=given["modes"] or {"": Mode()},
        running_cost=given["running_cost"],
        **{section: given[section] for section in _SECTIONS},
    )
    composer = _Composer(Members(own_part, given["components"]))
    terminal_cost = given["objective"].terminal_cost
    terminal_cost = composer.by_mode(composer.members.own_part, terminal_cost, "objective.terminal_cost")
    return {
        "components": {},
        "running_cost": 0,
        "grid": composer.grid(),
        "modes": composer.modes(),
        "edge_costs": composer.section("edge_costs", composer.edge_cost),
        "thresholds": composer.section("thresholds", composer.threshold),
        "curves": composer.section("curves", composer.curve),
        "kpis": composer.section("kpis", composer.kpi),
        "objective": replace(given["objective"], terminal_cost=terminal_cost),
        "labels": composer.for_each_copy(
            "labels", given["labels"], lambda label, number: f"{label} {number}"
        ),
        "start": composer.for_each_copy("start", given["start"], lambda point, number: point),
        "units": composer.for_each_copy("units", given["units"], lambda unit, number: unit),
    }


class _Composer:
    """Writes out each key of a problem, and notes in `written_keys` where each entry comes from."""

    def __init__(self, members: Members) -> None:
        self.members = members
        parts = reachable_parts(members)
        self.parts = {members.name_of(joint): parts[joint] for joint in parts}
        self.joints: dict[str, Joint] = {members.name_of(joint): joint for joint in parts}
        self.written_keys: dict[str, str] = {}
        self.composition = Composition(members, self.joints, self.written_keys)

    # Axes and modes

    def grid(self) -> dict[str, Axis]:
        """The problem's axes and then the components'. The problem's grid may give one of those other nodes."""
        own_axes = dict(self.members.own_part.component.grid)
        axes = {}
        for member in self.members.all[1:]:
            for name, written in member.component.grid.items():
                key = member.key(f"grid.{name}")
                full_name = member.full_name(name)
                axis = as_axis(written, key)
                if full_name in own_axes:
                    axes[full_name] = _of_same_kind(own_axes.pop(full_name), axis, f"grid.{full_name}", key)
                else:
                    axes[full_name] = axis
                    self.written_keys[f"grid.{full_name}"] = key
        return own_axes | axes

    def modes(self) -> dict[str, Mode]:
        modes: dict[str, Mode] = {}
        for name, parts in self.parts.items():
            member_modes = [part.mode for part in parts]
            mode = joined(member_modes, self.joints[name], self.members.places, self.members.name_of)
            contents = {field.name: getattr(mode, field.name) for field in fields(mode)}
            modes[name] = JointMode(**contents, composition=self.composition)
            self._note_keys(f"modes.{name}", parts)
        return modes

    def _note_keys(self, key: str, parts: Sequence[Part]) -> None:
        """Note where each entry of a joint mode was written."""
        keys = self.written_keys
        jump_keys = [jump_key for part in parts for jump_key in part.jump_keys]
        keys |= {f"{key}.jumps.{index}": written for index, written in enumerate(jump_keys)}

        condition_keys = []
        for part in parts:
            count = len(conditions_of(part.mode))
            condition_keys += [f"{part.key}.admissible.{index}" for index in range(count)]
            keys |= {f"{key}.{entry}": written for entry, written in part.named_keys.items()}
            # A fault of a whole section is put down to the first member that has one.
            for section in ("controls", "admissible", "jumps", "decisions"):
                if getattr(part.mode, section):
                    keys.setdefault(f"{key}.{section}", f"{part.key}.{section}")
        keys |= {f"{key}.admissible.{index}": written for index, written in enumerate(condition_keys)}

    # What is reported

    def section(self, section: str, read: Callable[[Member, Any, str], T]) -> dict[str, T]:
        """All members' entries under one key, such as their thresholds, each as `read` gives it."""
        entries = {}
        for member in self.members.all:
            for name, entry in getattr(member.component, section).items():
                key = member.key(f"{section}.{name}")
                full_name = numbered(name, member.number)
                first_key = self.written_keys.setdefault(f"{section}.{full_name}", key)
                if first_key != key:
                    raise InputError(
                        f"the name '{full_name}' is taken by {first_key}. Rename one of them.", key
                    )
                entries[full_name] = read(member, entry, key)
        return entries

    def edge_cost(self, member: Member, edge: EdgeCost, key: str) -> EdgeCost:
        edge = self._same_in_all_modes(member, edge, key, "Remove it.")
        return replace(edge, axis=member.full_name(edge.axis))

    def curve(self, member: Member, curve: Curve, key: str) -> Curve:
        curve = self._same_in_all_modes(member, curve, key, "Remove it.")
        return replace(curve, reference_for=member.full_name(curve.reference_for))

    def threshold(self, member: Member, threshold: Threshold, key: str) -> Threshold:
        threshold = self._same_in_all_modes(member, threshold, key, "List it under modes instead.")
        chosen = {joint for name in threshold.modes for joint in self._named(member, name, f"{key}.modes")}
        if threshold.modes and not chosen:
            raise InputError("names no mode that can be reached. Correct it.", f"{key}.modes")
        meaning = threshold.meaning
        if meaning and member.number is not None:
            meaning += f" ({member.component_name} {member.number})"
        return replace(
            threshold,
            along=member.full_name(threshold.along),
            over=[member.full_name(axis) for axis in threshold.over],
            modes=[name for name in self.joints if name in chosen],
            meaning=meaning,
        )

    def kpi(self, member: Member, kpi: Formula | Kpi, key: str) -> Formula | Kpi:
        if not isinstance(kpi, Kpi):
            mean = self.by_mode(member, kpi, key)
            return Kpi(mean) if isinstance(mean, Mapping) else mean
        per = None if kpi.per is None else self.by_mode(member, kpi.per, f"{key}.per")
        return Kpi(self.by_mode(member, kpi.mean, f"{key}.mean"), per)

    def by_mode(self, member: Member, formula: ByMode, key: str) -> ByMode:
        """A formula, or one for each of some modes, as one for each joint mode if it differs between those."""
        further = ["time"]
        if not isinstance(formula, Mapping):
            expr = self.members.read(member, formula, key, further)
            if expr.names.isdisjoint(self.members.places):
                return expr
            return {joint: self.composition.in_mode(expr, joint) for joint in self.joints}

        by_joint: dict[str, Expr] = {}
        for name, entry in formula.items():
            expr = self.members.read(member, entry, f"{key}.{name}", further)
            for joint in self._named(member, name, f"{key}.{name}"):
                by_joint[joint] = by_joint.get(joint, ZERO) + self.composition.in_mode(expr, joint)
        return by_joint

    def for_each_copy(
        self, section: str, entries: Mapping[str, T], for_copy: Callable[[T, int], T]
    ) -> dict[str, T]:
        """Entries by name, in which a name without a number stands for each copy's that has no entry of its own."""
        spread = {}
        shared_names = set()
        for member in self.members.all:
            if member.number is None:
                continue
            outputs = [name for outputs in _SECTIONS for name in getattr(member.component, outputs)]
            full_names = member.full_names | {name: numbered(name, member.number) for name in outputs}
            for name in entries:
                if name in full_names:
                    shared_names.add(name)
                    if full_names[name] not in entries:
                        spread[full_names[name]] = for_copy(entries[name], member.number)
                        self.written_keys[f"{section}.{full_names[name]}"] = f"{section}.{name}"
        return spread | {name: entry for name, entry in entries.items() if name not in shared_names}

    def _named(self, member: Member, name: str, key: str) -> list[str]:
        """The joint modes that a name stands for: all those with one member in one mode, or a joint mode itself."""
        if name in self.joints and name not in member.component.modes:
            return [name]
        index, mode = self.members.places[self.members.flag_of(member, name, key)]
        return [joint_name for joint_name, joint in self.joints.items() if joint[index] == mode]

    def _same_in_all_modes(self, member: Member, item: T, key: str, remedy: str) -> T:
        """Anything that holds formulas, with those read, and refused if they ask about a mode."""

        def read(formula: Formula, formula_key: str) -> Expr:
            expr = self.members.read(member, formula, formula_key, ["time"])
            flags = expr.names.intersection(self.members.places)
            if flags:
                raise InputError(f"cannot ask about the mode '{min(flags)}' here. {remedy}", formula_key)
            return expr

        return with_formulas(item, read, key)


def as_axis(written: object, key: str) -> Axis:
    """An entry of a grid as an axis."""
    axis = Axis() if written == "auto" else written
    if not isinstance(axis, Axis):
        raise InputError(f'must be an hjb.Axis or "auto", not {axis!r:.60}.', key)
    return axis


def _of_same_kind(written: object, replaced: Axis, key: str, replaced_key: str) -> Axis:
    """An axis of the problem that takes the place of a component's, refused if it would change the model."""
    axis = as_axis(written, key)
    if (axis.integer, axis.periodic) != (replaced.integer, replaced.periodic):
        raise InputError(
            f"takes the place of {replaced_key}, so it needs the same integer and periodic.", key
        )
    return axis
