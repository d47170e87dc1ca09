"""A process and a result's policy, in the arrays that the path kernel reads."""

import copy
import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from grids.axis import Axis
from hjb.engine.chain.ends import cut_ends_of, end_key
from hjb.engine.matching import require_match, with_phases_of
from hjb.problem.checking import compile_process
from hjb.problem.definition import Problem
from hjb.problem.expression import ONE, ZERO, Expr, symbol, where
from hjb.problem.phases import Timer
from hjb.problem.process import ModeLaw, Transition
from hjb.problem.settings import Treatment
from hjb.problem.totals import COST, Totals, at_end, edge_totals, event_totals, running_totals
from hjb.simulation.actions import Switches, actions_in
from hjb.simulation.kernels.drawing import FIRST_AXIS, LAWS
from hjb.simulation.kernels.motion import AXIS, DRAW, EVENT, MODE, MOTION, NO_EVENT, Model
from hjb.simulation.pieces import pieces
from hjb.simulation.program import Assembler
from hjb.simulation.true_process import CLOCK, true_process
from hjb.simulation.value import value_of

OUTSIDE = "outside "
"""Marks the share of time spent past a cut end, where the policy of the last node goes on."""


class Simulator:
    """A result's policy on its problem's continuous process, ready to run.

    `model`, `value` and `registers` are for the kernel. `totals` names what a path adds up, the cost first, and
    `events` what it may record. There are `salts` for each source of randomness, and `variates` for each zone.
    """

    def __init__(self, result: xr.Dataset, problem: Problem) -> None:
        timed = ["time"] if problem.objective.criterion == "finite_horizon" else []
        durations: Treatment = "exact" if "sojourns" in result.attrs else "phases"
        problem = replace(problem, solver=replace(problem.solver, durations=durations))
        require_match(result, process := compile_process(problem), *timed)
        if problem.automatic:
            chosen = {
                name: _axis(result[name].values, axis.integer).as_periodic(axis.periodic)
                for name, axis in problem.grid.items()
            }
            process = compile_process(replace(problem, grid=chosen))
        self.cut, process = cut_ends_of(process), true_process(process)
        result = with_phases_of(process, result)
        self.nodes = {name: result[name].values.astype(float) for name in (*process.grid, *timed)}
        self.usual = {name: result[name].attrs.get("usual", 0) for name in self.nodes}
        axes = {name: _axis(self.nodes[name], axis.integer) for name, axis in process.grid.items()}
        self.process = replace(process, grid=axes | {name: process.grid[name] for name in problem.grid})
        start: dict[str, float | str] = {name: axis.node(axis.origin) for name, axis in axes.items()}
        start |= {**dict.fromkeys(timed, 0), **result.attrs.get("start", {}), **problem.start}
        self.start = np.array([start[name] for name in self.nodes], float)
        self.start_mode = list(problem.modes).index(str(start.get("mode", process.laws[0].name)))
        self.value = value_of(result, [law.name for law in process.laws], self.nodes, self.cut)
        self._result, self._actions = result, [actions_in(result, law, self.nodes) for law in process.laws]
        self._running = [self._running_totals(law) for law in process.laws]
        lumps = [event_totals(move) for law in process.laws for move in (*law.jumps, *law.decisions)]
        self._compile([COST, *(name for totals in (*self._running, *lumps) for name in totals)])

    def for_cost(self) -> "Simulator":
        """A faster copy that adds up only the cost and the time past each cut end."""
        other = copy.copy(self)
        other._compile([COST, *(name for name in self.totals if name.startswith(OUTSIDE))])
        return other

    def pair_with(self, other: "Simulator") -> None:
        """Start where another policy of the same problem does, and price luck by its value, so that more cancels."""
        if list(self.nodes) == list(other.nodes):
            self.value = other.value
        start = dict(zip(other.nodes, other.start, strict=True))
        self.start = np.array(
            [start.get(name, own) for name, own in zip(self.nodes, self.start, strict=True)]
        )
        self.start_mode = other.start_mode

    def _compile(self, totals: list[str]) -> None:
        process, self.totals = self.process, list(dict.fromkeys(totals))
        count, jumps = len(self.nodes), max(len(law.jumps) for law in process.laws) or 1
        drawn = dict.fromkeys(name for law in process.laws for move in law.moves for name in move.draws)
        self.assembler = Assembler(
            [*self.nodes, *process.controls, *drawn], 2 * count + 1 + len(self.totals) + jumps
        )
        self.outputs = len(self.assembler.names)
        self.first_total = self.outputs + 2 * count + 1
        self.first_rate = self.first_total + len(self.totals)
        self.end = self.first_rate + jumps
        self.events: list[str] = []
        self._event_records: list[tuple[int, ...]] = []
        self._draw_records: list[tuple[int, ...]] = []
        self._sources = [*map(str, range(FIRST_AXIS)), *self.nodes]
        self.variates = 1  # The first is that of all noise.
        self.model = self._assemble()
        self.registers = np.array(self.assembler.registers, float)
        # Named, so that a source keeps its random numbers where another result carries a duration otherwise.
        digests = (hashlib.sha256(name.encode()).digest()[:8] for name in self._sources)
        self.salts = np.array([int.from_bytes(digest, "little") for digest in digests], np.uint64)

    def _assemble(self) -> Model:
        laws = self.process.laws
        modes, motions = np.zeros(len(laws), MODE), np.zeros((len(laws), len(self.nodes)), MOTION)
        places = np.zeros((len(laws), self.end - self.outputs), np.uint32)
        tables: list[np.ndarray] = []
        action_sets: list[list[tuple[int, int]]] = []
        decisions: list[int] = []
        switches = Switches(self._result, self.nodes)
        for mode, law in enumerate(laws):
            first, actions = len(self.events), self._actions[mode]
            *program, places[mode] = self.assembler.add_anywhere(self._outputs(law, self._running[mode]))
            modes[mode] = (
                *program,
                sum(table.size for table in tables),
                first,
                len(law.jumps),
                len(law.decisions),
                *switches.add(law.name),
                CLOCK in law.timers,
            )
            for move in law.jumps:
                self._event(law, move, ONE)
            for move in law.decisions:
                self._event(law, move, move.rate)
            for number, name in enumerate(self.nodes):
                shape = actions.table.shape
                stride = math.prod(shape[number + 1 :]) if shape[number] > 1 else 0
                motions[mode, number] = (
                    stride,
                    *self._timer(law, name, first),
                    self._edges(law, name),
                )

            tables.append(actions.table.ravel() + len(action_sets))
            programs: dict[tuple[int, int], tuple[int, int]] = {}
            for *rows, decision in actions.choices.tolist():
                for pick in set(enumerate(rows)) - programs.keys():
                    action_set = actions.action_sets[pick[0]]
                    cells = zip(action_set.names, action_set.rows[pick[1]], strict=True)
                    programs[pick] = self.assembler.add(
                        {self.assembler.names[name]: cell for name, cell in cells}
                    )
                unused = [(0, 0)] * (max(len(other.action_sets) for other in laws) - len(rows))
                action_sets.append([programs[pick] for pick in enumerate(rows)] + unused)
                decisions.append(NO_EVENT if decision < 0 else first + len(law.jumps) + decision)
        action_sets.append([(0, 0)] * len(action_sets[0]))
        decisions.append(NO_EVENT)
        return Model(
            np.array([self._axis_record(name) for name in self.nodes], AXIS),
            np.concatenate(list(self.nodes.values())), modes, motions, np.array(self._event_records, EVENT),
            np.array(self._draw_records, DRAW), *switches.arrays(), np.concatenate(tables).astype(np.int32),
            np.array(action_sets, np.int64).reshape(len(action_sets), -1, 2),
            np.array(decisions), self.assembler.code(), places,
            self.outputs, self.first_total, self.first_rate, self.end,
        )  # fmt: skip

    def _axis_record(self, name: str) -> tuple[float, ...]:
        axis, before = _axis(self.nodes[name]), list(self.nodes.values())[: list(self.nodes).index(name)]
        unbounded = name not in self.process.grid or any(name in law.timers for law in self.process.laws)
        low, high = (
            way * math.inf if unbounded or (name, way) in self.cut else axis.end(way) for way in (-1, 1)
        )
        gaps = axis.gaps(1)
        stride = (
            (axis.max - axis.min) / 200
            if np.allclose(gaps, gaps[0], atol=0)
            else max(np.median(gaps), np.ptp(self.usual[name]) / 120)
        )
        return sum(map(len, before)), axis.size, low, high, stride, name in self.process.laws[0].periodic

    def _running_totals(self, law: ModeLaw) -> Totals:
        totals = running_totals(self.process, law)
        for name, way in self.cut:
            totals[OUTSIDE + end_key((name, way))] = (
                way * (symbol(name) - _axis(self.nodes[name]).end(way)) > 0
            )
        return totals

    def _outputs(self, law: ModeLaw, totals: Totals) -> list[Expr]:
        drifts, noises = [], []
        for name in self.nodes:
            drift, noise = (
                law.drift.get(name, ZERO if name in self.process.grid else ONE),
                law.noise.get(name, ZERO),
            )
            for way in (-1, 1):
                if name in law.drift and name not in law.periodic and (name, way) not in self.cut:
                    drift = where(at_end(self.process, name, way) & (way * drift > 0), 0, drift)
            if timer := law.timers.get(name):
                drift, noise = self._pace(timer) / timer.mean, timer.cv
            drifts.append(drift)
            noises.append(noise)
        rates = [ZERO if jump.timer else jump.rate for jump in law.jumps]
        outputs = [*drifts, *noises, reduce(Expr.__and__, law.admissible, ONE), *self._listed(totals), *rates]
        return outputs + [ZERO] * (self.end - self.outputs - len(outputs))

    def _listed(self, totals: Mapping[str, Expr]) -> list[Expr]:
        return [totals.get(name, ZERO) for name in self.totals]

    def _event(
        self, law: ModeLaw, move: Transition, is_open: Expr, totals: Mapping[str, Expr] | None = None
    ) -> int:
        axes = [list(self.nodes).index(name) for name in move.reset]
        results = {self.outputs + axis: expr for axis, expr in zip(axes, move.reset.values(), strict=True)}
        results |= dict(
            enumerate([is_open, *self._listed(totals or event_totals(move))], self.first_total - 1)
        )
        first_draw = len(self._draw_records)
        for name, amount in move.draws.items():
            registers = [self.assembler.new() for _ in amount.parameters]
            program = self.assembler.add(dict(zip(registers, amount.parameters, strict=True)))
            kind, drawn = LAWS.index(amount.distribution), self.assembler.names[name]
            self._draw_records.append((*program, kind, registers[0], registers[-1] + 1, drawn))
        resets = sum(1 << axis for axis in axes)
        draws, is_random = (
            (first_draw, len(self._draw_records)),
            bool(move.draws) or any(move is jump for jump in law.jumps),
        )
        self._event_records.append(
            (*self.assembler.add(results), move.target, resets, *draws, self.variates * is_random)
        )
        self.variates += is_random
        source = f"{law.name} {move.key} {move.finishes}"
        while source in self._sources:
            source += "'"
        self._sources += [source, f"{source} amounts"]
        self.events.append(move.name)
        return len(self.events) - 1

    def _pace(self, timer: Timer) -> float:
        """The phases that pass in a timer's mean time."""
        if not timer.fitted:
            return self.process.grid[timer.axis].size
        return float(np.searchsorted(np.cumsum(1 / np.add(*timer.fitted)), 1) + 1)

    def _timer(self, law: ModeLaw, name: str, first_event: int) -> tuple[Any, ...]:
        for number, jump in enumerate(law.jumps):
            if jump.timer and jump.finishes and jump.timer.axis == name:
                kind, cv = jump.timer.distribution, jump.timer.cv.number
                return first_event + number, self._pace(jump.timer), LAWS.index(kind), *pieces(kind, cv)
        return NO_EVENT, 0, 0, 0, 0, 0

    def _edges(self, law: ModeLaw, name: str) -> list[int]:
        """The events that charge noise for each unit by which it is reflected."""
        events = {-1: NO_EVENT, 1: NO_EVENT}
        for edge in law.edges:
            if edge.axis == name and name in law.noise:
                events[edge.direction] = self._event(
                    law, Transition("", "", 0, ONE, {}, {}, {}), ONE, edge_totals(edge)
                )
        return list(events.values())


def _axis(nodes: np.ndarray, integer: bool = False) -> Axis:
    return Axis(nodes[0], nodes[-1], integer=True) if integer else Axis(nodes=nodes)
