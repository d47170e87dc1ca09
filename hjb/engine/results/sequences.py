"""Decisions that follow one another at once: where each one lands, and which come after it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grids.arrays import Array, Window
from grids.interpolation import nearest
from hjb.engine.results.fields import axes_in, control_in, controls_in, whole_grid
from hjb.engine.solvers.solution import Solution
from hjb.problem.expression import evaluate, names_in
from hjb.problem.process import Process, Transition
from policies.lookup import LONGEST_SEQUENCE


class _States(NamedTuple):
    """Some nodes of one mode, each reached by decisions alone."""

    mode: int
    nodes: Array
    """A row of indices for each axis, and a column for each state."""
    origins: Array
    """For each state, the flat index of the node at which its sequence began."""


def may_be_followed(process: Process, decision: Transition) -> bool:
    """Whether a decision lands where another is open, at a state that is known beforehand."""
    as_written = decision.drawn or decision
    lands_at_random = not names_in(as_written.reset.values()).isdisjoint(as_written.draws)
    return bool(process.laws[decision.target].decisions) and not lands_at_random


def has_sequences(solution: Solution) -> bool:
    """Whether the policy anywhere takes one decision straight after another."""
    modes = range(len(solution.chain.process.laws))
    return any(next(_followers(solution, mode), None) for mode in modes)


def later_decisions(solution: Solution, mode: int) -> dict[str, Array]:
    """For each decision that ever follows another: the nodes of a mode from which it does."""
    tables: dict[str, Array] = {}
    for name, origins in _followers(solution, mode):
        if name not in tables:
            tables[name] = np.zeros(_sizes(solution), bool)
        tables[name].flat[origins] = True
    return tables


def landing_in(solution: Solution, axis: str, mode: int, window: Window) -> Array:
    """A window on the point to which the policy's decision resets an axis. It is NaN where there is none."""
    process = solution.chain.process
    variables = axes_in(solution.nodes, _sizes(solution), window) | controls_in(solution, mode, window)
    nodes = solution.nodes[axis]
    landing = np.array(np.nan)
    for decision in process.laws[mode].decisions:
        if axis in decision.reset and may_be_followed(process, decision):
            points = evaluate(decision.reset[axis], variables, lenient=True)
            landing = np.where(variables[decision.name], points.clip(nodes[0], nodes[-1]), landing)
    return landing


def _sizes(solution: Solution) -> list[int]:
    return [len(nodes) for nodes in solution.nodes.values()]


def _followers(solution: Solution, mode: int) -> Iterator[tuple[str, Array]]:
    """Each decision that follows another, with the flat indices of the nodes of `mode` from which it does."""
    process = solution.chain.process
    sizes = _sizes(solution)
    reached = []
    for decision in process.laws[mode].decisions:
        if may_be_followed(process, decision):
            is_taken = control_in(solution, decision.name, mode, whole_grid(len(sizes)))
            origins = np.flatnonzero(np.broadcast_to(is_taken, sizes))
            start = _States(mode, np.array(np.unravel_index(origins, sizes)), origins)
            reached.append(_after(solution, decision, start))

    for _ in range(LONGEST_SEQUENCE - 1):
        reached_next = []
        for states in _by_mode(reached):
            for decision in process.laws[states.mode].decisions:
                deciding = _among(states, _control_at(solution, decision.name, states) != 0)
                if not deciding.origins.size:
                    continue
                yield decision.name, deciding.origins
                if may_be_followed(process, decision):
                    reached_next.append(_after(solution, decision, deciding))
        reached = reached_next


def _by_mode(groups: list[_States]) -> Iterator[_States]:
    """The states of some groups, as one group for each mode."""
    for mode in sorted({group.mode for group in groups}):
        nodes = np.hstack([group.nodes for group in groups if group.mode == mode])
        origins = np.hstack([group.origins for group in groups if group.mode == mode])
        yield _States(mode, nodes, origins)


def _among(states: _States, is_kept: Array) -> _States:
    return _States(states.mode, states.nodes[:, is_kept], states.origins[is_kept])


def _control_at(solution: Solution, name: str, states: _States) -> Array:
    sizes = _sizes(solution)
    table = control_in(solution, name, states.mode, whole_grid(len(sizes)))
    return np.broadcast_to(table, sizes)[tuple(states.nodes)]


def _after(solution: Solution, decision: Transition, states: _States) -> _States:
    """The nodes nearest to where a decision lands. A state that it leaves on its own node is dropped."""
    axes = list(solution.nodes)
    variables = {axis: solution.nodes[axis][index] for axis, index in zip(axes, states.nodes, strict=True)}
    for name in names_in(decision.reset.values()).difference(axes):
        variables[name] = _control_at(solution, name, states)

    nodes = states.nodes.copy()
    for axis, formula in decision.reset.items():
        points = evaluate(formula, variables, lenient=True)
        nodes[axes.index(axis)] = nearest(solution.nodes[axis], points)
    has_moved = (nodes != states.nodes).any(axis=0) | (decision.target != states.mode)
    return _among(_States(decision.target, nodes, states.origins), has_moved)
