"""A process and a result's policy, in the arrays that the path kernel reads."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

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
from hjb.problem.totals import Totals, at_end, edge_totals, event_totals, running_totals
from hjb.simulation.actions import Switches, actions_in
from hjb.simulation.kernels.drawing import LAWS
from hjb.simulation.kernels.motion import AXIS, DRAW, EVENT, MODE, MOTION, Model
from hjb.simulation.kernels.paths import NO_EVENT
from hjb.simulation.program import Assembler
from hjb.simulation.true_process import CLOCK, true_process

OUTSIDE = "outside "
"""Marks the share of time spent past a cut end, where the policy of the last node goes on."""


class Simulator:
    """A result's policy on its problem's continuous process, ready to run.

    `model` is for the kernel. `totals` names what a path adds up, and `events` what it may record.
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
        running = [self._running_totals(law) for law in process.laws]
        lumps = [event_totals(move) for law in process.laws for move in (*law.jumps, *law.decisions)]
        self.totals = list(dict.fromkeys(name for totals in (*running, *lumps) for name in totals))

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
        self.model = self._assemble(result, running)

    def _assemble(self, result: xr.Dataset, running: list[Totals]) -> Model:
        laws = self.process.laws
        modes, motions = np.zeros(len(laws), MODE), np.zeros((len(laws), len(self.nodes)), MOTION)
        tables: list[np.ndarray] = []
        action_sets: list[list[tuple[int, int]]] = []
        decisions: list[int] = []
        switches = Switches(result, self.nodes)
        for mode, law in enumerate(laws):
            first, actions = len(self.events), actions_in(result, law, self.nodes)
            program = self.assembler.add(self._outputs(law, running[mode]))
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
                self._event(move, ONE)
            for move in law.decisions:
                self._event(move, move.rate)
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
            np.array(decisions), self.assembler.code(),
            np.array(self.assembler.registers, float), self.outputs, self.first_total, self.first_rate, self.end,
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

    def _outputs(self, law: ModeLaw, totals: Totals) -> dict[int, Expr]:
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
        return dict(enumerate(outputs + [ZERO] * (self.end - self.outputs - len(outputs)), self.outputs))

    def _listed(self, totals: Mapping[str, Expr]) -> list[Expr]:
        return [totals.get(name, ZERO) for name in self.totals]

    def _event(self, move: Transition, is_open: Expr, totals: Mapping[str, Expr] | None = None) -> int:
        axes = [list(self.nodes).index(name) for name in move.reset]
        results = {self.outputs + axis: expr for axis, expr in zip(axes, move.reset.values(), strict=True)}
        results |= dict(
            enumerate([is_open, *self._listed(totals or event_totals(move))], self.first_total - 1)
        )
        first_draw = len(self._draw_records)
        for name, amount in move.draws.items():
            registers = [self.assembler.new() for _ in amount.parameters]
            program = self.assembler.add(dict(zip(registers, amount.parameters, strict=True)))
            law, drawn = LAWS.index(amount.distribution), self.assembler.names[name]
            self._draw_records.append((*program, law, registers[0], registers[-1] + 1, drawn))
        resets = sum(1 << axis for axis in axes)
        self._event_records.append(
            (*self.assembler.add(results), move.target, resets, first_draw, len(self._draw_records))
        )
        self.events.append(move.name)
        return len(self.events) - 1

    def _pace(self, timer: Timer) -> float:
        """The phases that pass in a timer's mean time."""
        if not timer.fitted:
            return self.process.grid[timer.axis].size
        return float(np.searchsorted(np.cumsum(1 / np.add(*timer.fitted)), 1) + 1)

    def _timer(self, law: ModeLaw, name: str, first_event: int) -> tuple[int, float, int]:
        for number, jump in enumerate(law.jumps):
            if jump.timer and jump.finishes and jump.timer.axis == name:
                return first_event + number, self._pace(jump.timer), LAWS.index(jump.timer.distribution)
        return NO_EVENT, 0, 0

    def _edges(self, law: ModeLaw, name: str) -> list[int]:
        """The events that charge noise for each unit by which it is reflected."""
        events = {-1: NO_EVENT, 1: NO_EVENT}
        for edge in law.edges:
            if edge.axis == name and name in law.noise:
                events[edge.direction] = self._event(
                    Transition("", "", 0, ONE, {}, {}, {}), ONE, edge_totals(edge)
                )
        return list(events.values())


def _axis(nodes: np.ndarray, integer: bool = False) -> Axis:
    return Axis(nodes[0], nodes[-1], integer=True) if integer else Axis(nodes=nodes)
