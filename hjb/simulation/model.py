"""A result's policy on its problem's continuous process, ready to run."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from grids.arrays import Floats
from grids.axis import Axis
from hjb.engine.chain.ends import End, cut_ends_of, end_key
from hjb.engine.matching import require_match, with_phases_of
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.expression import symbol
from hjb.problem.process import ModeLaw, Process
from hjb.problem.settings import Treatment
from hjb.problem.totals import COST, Totals, event_totals, running_totals
from hjb.simulation.actions import actions_in
from hjb.simulation.assembly import ProcessUnderPolicy, assemble
from hjb.simulation.true_process import true_process
from hjb.simulation.value import value_of
from policies.attrs.policy import policy_attrs

OUTSIDE = "outside "
"""Marks the total of the time spent past a cut end, where the policy of the last node goes on."""


class Simulator:
    """A result's policy on its problem's continuous process.

    `nodes` has those of each axis of the state, which include the time if there is a horizon. `cut` has the ends of
    the grid that a path may pass. `assembly` and `value` are for the kernel.
    """

    def __init__(self, result: xr.Dataset, problem: Problem) -> None:
        time_axes = ["time"] if problem.objective.criterion == "finite_horizon" else []
        solved = _process_as_solved(result, problem, time_axes)
        process = true_process(solved)
        result = with_phases_of(process, result)
        laws = process.laws

        self.cut = cut_ends_of(solved)
        self.nodes = {name: result[name].values.astype(float) for name in (*process.grid, *time_axes)}
        result_axes = {name: _axis(self.nodes[name], axis.integer) for name, axis in process.grid.items()}
        problem_axes = {name: process.grid[name] for name in problem.grid}
        self.process = replace(process, grid=result_axes | problem_axes)

        start: dict[str, float | str] = {name: axis.node(axis.origin) for name, axis in result_axes.items()}
        start |= dict.fromkeys(time_axes, 0)
        start |= policy_attrs(result).get("start", {})
        start |= problem.start
        self.start = np.array([start[name] for name in self.nodes], float)
        self.start_mode = list(problem.modes).index(str(start.get("mode", laws[0].name)))

        self.value = value_of(result, [law.name for law in laws], self.nodes, self.cut)
        actions = [actions_in(result, law, self.nodes) for law in laws]
        running = [_running_totals(self.process, law, self.nodes, self.cut) for law in laws]
        self._under_policy = ProcessUnderPolicy(self.process, result, self.nodes, self.cut, actions, running)
        self.assembly = assemble(self._under_policy, _total_names(self.process, running))

    def for_cost(self) -> "Simulator":
        """A faster copy that adds up only the cost and the time past each cut end."""
        times_outside = [name for name in self.assembly.totals if name.startswith(OUTSIDE)]
        lean = copy.copy(self)
        lean.assembly = assemble(self._under_policy, [COST, *times_outside])
        return lean

    def paired_with(self, other: "Simulator") -> "Simulator":
        """A copy that starts where another policy of the same problem does.

        Its control variates take the other's value, so that more cancels in the difference of their costs.
        """
        paired = copy.copy(self)
        if list(self.nodes) == list(other.nodes):
            paired.value = other.value
        start = dict(zip(self.nodes, self.start, strict=True))
        start |= zip(other.nodes, other.start, strict=True)
        paired.start = np.array([start[name] for name in self.nodes])
        paired.start_mode = other.start_mode
        return paired


def _process_as_solved(result: xr.Dataset, problem: Problem, time_axes: list[str]) -> Process:
    """The problem's process, with the result's treatment of durations and its choice of automatic axes."""
    durations: Treatment = "exact" if "sojourns" in policy_attrs(result) else "phases"
    problem = replace(problem, solver=replace(problem.solver, durations=durations))
    process = compile_process(problem)
    require_match(result, process, *time_axes)
    if not problem.automatic:
        return process
    grid = {
        name: _axis(result[name].values, axis.integer).as_periodic(axis.periodic)
        for name, axis in problem.grid.items()
    }
    return compile_process(replace(problem, grid=grid))


def _running_totals(
    process: Process, law: ModeLaw, nodes: Mapping[str, Floats], cut: Collection[End]
) -> Totals:
    """What accrues in a mode for each unit of time, the time past each cut end included."""
    totals = running_totals(process, law)
    for name, way in cut:
        last_node = Axis(nodes=nodes[name]).end(way)
        totals[OUTSIDE + end_key((name, way))] = way * (symbol(name) - last_node) > 0
    return totals


def _total_names(process: Process, running: list[Totals]) -> list[str]:
    """The name of all that accrues in any mode or at any event, once each and with the cost first."""
    names = [COST]
    for totals in running:
        names += totals
    for law in process.laws:
        for move in (*law.jumps, *law.decisions):
            names += event_totals(move)
    return list(dict.fromkeys(names))


def _axis(nodes: Floats, integer: bool) -> Axis:
    if integer:
        return Axis(nodes[0], nodes[-1], integer=True)
    return Axis(nodes=nodes)
