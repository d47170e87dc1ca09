"""What wears, what fails and what counts as work, read from the laws of any process with an axis like an age."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import xarray as xr

from grids.errors import InputError
from hjb.problem.expression import names_in
from hjb.problem.process import ModeLaw, Process, Transition
from policies.attrs.variables import threshold_attrs
from policies.format import is_integer, state_dims, with_role

_INSTEAD = "Use hjb lookup for the action in a state."


@dataclass(frozen=True)
class SoundMode:
    """A mode in which the machine runs or stands ready, with its moves by what they mean."""

    law: ModeLaw
    work: Mapping[str, Transition]
    """By the control that chooses it: a decision, or the jump by which requested work starts."""
    failures: list[Transition]
    switches: list[Transition]
    """The decisions that are no work, such as switching off."""
    other_jumps: list[Transition]

    def starts_at_once(self, work: str) -> bool:
        """Whether some work is a decision, and not a request that is then waited for."""
        return any(decision.name == work for decision in self.law.decisions)


@dataclass(frozen=True)
class Wear:
    """A process, seen as one machine that ages."""

    process: Process
    age: str
    """The axis along which it wears."""
    sound: Mapping[int, SoundMode]
    """By the number of the mode. In any other mode the machine is down."""
    running: int
    """The mode of a machine of which none is given."""

    @property
    def work(self) -> list[str]:
        """The names of all kinds of planned work."""
        return list(dict.fromkeys(name for mode in self.sound.values() for name in mode.work))


def wear_of(process: Process, result: xr.Dataset) -> Wear:
    """Sort the moves of a process. One whose next work cannot be told from its present state is refused."""
    if process.horizon is not None:
        raise InputError(
            f"a due list needs a policy that holds at all times, not a finite horizon. {_INSTEAD}"
        )
    age = _age_axis(result)
    ageing = [number for number, law in enumerate(process.laws) if _ages(law, age)]
    if not ageing:
        raise InputError(f"a due list needs a machine that ages, but {age} has no drift. {_INSTEAD}")

    numbers = [*ageing, *_idle_modes(process, ageing, age)]
    sound = {number: _sorted_moves(process.laws[number], numbers, age) for number in numbers}
    running = process.start_mode if process.start_mode in ageing else ageing[0]
    wear = Wear(process, age, sound, running)
    for mode in sound.values():
        _require_steady_wear(mode, age)
    for control in _switches_by_axis(result).get(age, []):
        if control not in wear.work and any(control in mode.law.controls for mode in sound.values()):
            raise InputError(
                f"a due list cannot tell which work '{control}' starts. Make it a decision that resets {age} or "
                f"stops the machine, or give its name to the jump that it requests."
            )
    return wear


def _switches_by_axis(result: xr.Dataset) -> dict[str, list[str]]:
    """By continuous axis, the yes-or-no controls that are taken from some threshold up."""
    switches: dict[str, list[str]] = {}
    for name in with_role(result, "threshold"):
        attrs = threshold_attrs(result, name)
        if attrs["side"] != "above" or is_integer(result, attrs["along"]):
            continue
        for control in attrs["controls"]:
            if result[control].dtype == bool:
                switches.setdefault(attrs["along"], []).append(control)
    return switches


def _age_axis(result: xr.Dataset) -> str:
    if "age" in state_dims(result):
        return "age"
    axes = list(_switches_by_axis(result))
    if len(axes) != 1:
        raise InputError(
            "a due list needs one axis along which the machine wears: one named age, or the only one with a "
            f"threshold from which a decision is taken. This result has {', '.join(axes) or 'none'}. {_INSTEAD}"
        )
    return axes[0]


def _ages(law: ModeLaw, age: str) -> bool:
    return age in law.drift and law.drift[age].number != 0


def _idle_modes(process: Process, ageing: list[int], age: str) -> list[int]:
    """The modes into which a machine is switched, and out of which it is switched back as old as it was."""
    idle: list[int] = []
    for number in ageing:
        for decision in process.laws[number].decisions:
            ways_out = process.laws[decision.target].decisions
            comes_back = any(way.target in ageing and age not in way.reset for way in ways_out)
            if comes_back and age not in decision.reset and decision.target not in [*ageing, *idle]:
                idle.append(decision.target)
    return idle


def _sorted_moves(law: ModeLaw, sound: Collection[int], age: str) -> SoundMode:
    work = {}
    switches = []
    for decision in law.decisions:
        if decision.target in sound and age not in decision.reset:
            switches.append(decision)
        else:
            work[decision.name] = decision

    failures = []
    other_jumps = []
    for jump in law.jumps:
        renews = age in jump.reset and jump.reset[age].number is not None
        if jump.name in law.controls and jump.name in names_in([jump.rate]):
            work[jump.name] = jump
        elif renews or jump.target not in sound:
            failures.append(jump)
        else:
            other_jumps.append(jump)
    return SoundMode(law, work, failures, switches, other_jumps)


def _require_steady_wear(mode: SoundMode, age: str) -> None:
    law = mode.law
    has_noise = age in law.noise and law.noise[age].number != 0
    if has_noise or any(age in jump.reset for jump in mode.other_jumps):
        raise InputError(
            f"{age} moves at random in the mode {law.name}, so no work has a due time. {_INSTEAD}"
        )
    if any(jump.timer for jump in law.jumps):
        raise InputError(
            f"a due list cannot tell how long a machine has left of the duration in the mode {law.name}. {_INSTEAD}"
        )
