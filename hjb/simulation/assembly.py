"""Writing a process and its policy into the arrays of `kernels/layout.py`."""

import hashlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import xarray as xr

from grids.arrays import Array, Floats
from grids.axis import Axis
from hjb.engine.chain.ends import End
from hjb.problem.draws import Amount
from hjb.problem.expression import ONE, ZERO, Expr, where
from hjb.problem.phases import Timer
from hjb.problem.process import ModeLaw, Process, Transition
from hjb.problem.totals import Totals, at_end, edge_totals, event_totals
from hjb.simulation.actions import NO_DECISION, Actions, Switches
from hjb.simulation.kernels.drawing import DISTRIBUTIONS, FIRST_AXIS, Streams
from hjb.simulation.kernels.layout import AMOUNT, AXIS, EVENT, MODE, MOTION, NO_EVENT, Model, flat_strides
from hjb.simulation.kernels.martingale import NOISE_VARIATE
from hjb.simulation.pieces import pieces
from hjb.simulation.program import NO_PROGRAM, Assembler, Program
from hjb.simulation.true_process import CLOCK
from policies.attrs.variables import axis_attrs

NOISE_STEPS_IN_AXIS = 200
"""On even nodes, a step's noise is about the axis's length over this. More steps have less error, and take longer."""
NOISE_STEPS_IN_USUAL_RANGE = 120
"""The same on uneven nodes, whose ends may lie far out, for the range that holds nearly all of the time."""


@dataclass(frozen=True)
class ProcessUnderPolicy:
    """All that goes into an assembly. The lists have an entry for each mode."""

    process: Process
    result: xr.Dataset
    nodes: Mapping[str, Floats]
    cut: Collection[End]
    actions: list[Actions]
    running_totals: list[Totals]


@dataclass(frozen=True)
class Assembly:
    """A model for the kernel, and what is needed to run it and to read its paths."""

    model: Model
    registers: Floats
    """Their contents before a path starts."""
    totals: list[str]
    """The names of what a path adds up, the cost first."""
    events: list[str]
    """The name of each event."""
    salts: Streams
    """What is added to the seed for each source of randomness."""
    variate_sources: int
    """How many control variates there are in each zone."""

    @property
    def outputs(self) -> int:
        """How many outputs a mode has."""
        return self.model.output_registers.shape[1]


def assemble(source: ProcessUnderPolicy, totals: list[str]) -> Assembly:
    """The arrays for paths that add up the named `totals`."""
    builder = _Builder(source, totals)
    for mode in range(len(source.process.laws)):
        builder.add_mode(mode)
    return builder.finish()


class _Builder:
    """Gathers the programs, events and actions of one mode after another."""

    def __init__(self, source: ProcessUnderPolicy, totals: list[str]) -> None:
        laws = source.process.laws
        self.source = source
        self.process = source.process
        self.axes = list(source.nodes)
        self.totals = totals

        # The drifts, the noises and whether the action is admissible come before the totals.
        self.first_total = 2 * len(self.axes) + 1
        self.first_rate = self.first_total + len(totals)
        most_jumps = max(len(law.jumps) for law in laws)
        self.outputs = self.first_rate + max(most_jumps, 1)
        moves = [move for law in laws for move in law.moves]
        amounts = dict.fromkeys(name for move in moves for name in move.draws)
        self.assembler = Assembler([*self.axes, *self.process.controls, *amounts], reserved=self.outputs)
        self.first_output = len(self.assembler.names)

        self.modes = np.zeros(len(laws), MODE)
        self.motions = np.zeros((len(laws), len(self.axes)), MOTION)
        self.output_registers = np.zeros((len(laws), self.outputs), np.uint32)
        self.switches = Switches(source.result, source.nodes)

        self.policy_tables: list[Array] = []
        self.most_action_sets = max(len(law.action_sets) for law in laws)
        self.control_programs: list[list[Program]] = []
        self.decisions: list[int] = []

        self.event_names: list[str] = []
        self.event_records: list[tuple[int, ...]] = []
        self.amount_records: list[tuple[int, ...]] = []
        self.stream_names = [*map(str, range(FIRST_AXIS)), *self.axes]
        self.variate_sources = NOISE_VARIATE + 1

    def add_mode(self, mode: int) -> None:
        """Add a mode's outputs, events, motions and actions."""
        law = self.process.laws[mode]
        actions = self.source.actions[mode]
        outputs = self._outputs(law, self.source.running_totals[mode])
        program, self.output_registers[mode] = self.assembler.add_anywhere(outputs)

        first_jump = len(self.event_names)
        record = self.modes[mode]
        record["first"], record["end"] = program
        record["policy"] = sum(table.size for table in self.policy_tables)
        record["first_jump"] = first_jump
        record["jumps"] = len(law.jumps)
        record["decisions"] = len(law.decisions)
        record["first_switch"], record["end_switch"] = self.switches.add(law.name)
        record["holds_controls"] = CLOCK in law.timers

        for jump in law.jumps:
            self._add_event(law, jump, ONE, event_totals(jump), is_random=True)
        for decision in law.decisions:
            # A decision's `rate` says where it is open.
            self._add_event(law, decision, decision.rate, event_totals(decision), bool(decision.draws))

        self.motions["policy_stride"][mode] = flat_strides(actions.table.shape)
        for axis, name in enumerate(self.axes):
            motion = self.motions[mode, axis]
            self._set_timer(motion, law, name, first_jump)
            motion["edge_events"] = self._add_edge_events(law, name)

        self._add_actions(actions, first_decision=first_jump + len(law.jumps))

    def finish(self) -> Assembly:
        """The assembly of the modes that were added."""
        keep_controls = len(self.decisions)
        control_programs = [*self.control_programs, [NO_PROGRAM] * self.most_action_sets]
        switches, switch_strides, levels, entries = self.switches.arrays()
        model = Model(
            axes=_axis_records(self.source),
            nodes=np.concatenate(list(self.source.nodes.values())),
            modes=self.modes,
            motions=self.motions,
            events=np.array(self.event_records, EVENT),
            amounts=np.array(self.amount_records, AMOUNT),
            switches=switches,
            switch_strides=switch_strides,
            levels=levels,
            entries=entries,
            policy=np.concatenate(self.policy_tables).astype(np.int32),
            control_programs=np.array(control_programs, np.int64).reshape(len(control_programs), -1, 2),
            decisions=np.array([*self.decisions, NO_EVENT]),
            code=self.assembler.code(),
            output_registers=self.output_registers,
            first_output=self.first_output,
            first_total=self.first_total,
            first_rate=self.first_rate,
            keep_controls=keep_controls,
        )
        registers = np.array(self.assembler.registers, float)
        salts = np.array([_salt(name) for name in self.stream_names], np.uint64)
        return Assembly(model, registers, self.totals, self.event_names, salts, self.variate_sources)

    def _outputs(self, law: ModeLaw, totals: Totals) -> list[Expr]:
        """The formula of each of a mode's outputs."""
        drifts: list[Expr] = []
        noises: list[Expr] = []
        for name in self.axes:
            timer = law.timers.get(name)
            if timer:
                drifts.append(self._phases_in_mean(timer) / timer.mean)
                noises.append(timer.cv)
            else:
                drifts.append(self._drift(law, name))
                noises.append(law.noise.get(name, ZERO))
        admissible = reduce(Expr.__and__, law.admissible, ONE)
        # A timer's jump comes at its deadline, and not at a rate.
        rates = [ZERO if jump.timer else jump.rate for jump in law.jumps]
        outputs = [*drifts, *noises, admissible, *self._in_order(totals), *rates]
        return outputs + [ZERO] * (self.outputs - len(outputs))

    def _drift(self, law: ModeLaw, name: str) -> Expr:
        """An axis's drift, which stops where it would pass a real end."""
        if name not in law.drift:
            is_time = name not in self.process.grid
            return ONE if is_time else ZERO
        drift = law.drift[name]
        for way in (-1, 1):
            if name not in law.periodic and (name, way) not in self.source.cut:
                is_blocked = at_end(self.process, name, way) & (way * drift > 0)
                drift = where(is_blocked, 0, drift)
        return drift

    def _in_order(self, totals: Mapping[str, Expr]) -> list[Expr]:
        """A formula for each of the totals that paths add up."""
        return [totals.get(name, ZERO) for name in self.totals]

    def _add_event(
        self, law: ModeLaw, move: Transition, is_open: Expr, totals: Mapping[str, Expr], is_random: bool
    ) -> int:
        """Add an event, with a control variate if it `is_random`. Returns its number."""
        first_amount = len(self.amount_records)
        for name, amount in move.draws.items():
            self._add_amount(name, amount)

        outputs: dict[int, Expr] = {}
        resets = 0
        for name, formula in move.reset.items():
            axis = self.axes.index(name)
            outputs[axis] = formula
            resets |= 1 << axis
        outputs[self.first_total - 1] = is_open
        outputs |= enumerate(self._in_order(totals), self.first_total)
        program = self.assembler.add(
            {self.first_output + place: formula for place, formula in outputs.items()}
        )

        variate = 0
        if is_random:
            variate = self.variate_sources
            self.variate_sources += 1
        self.event_records.append(
            (*program, move.target, resets, first_amount, len(self.amount_records), variate)
        )

        # Streams are named, so that a source keeps its random numbers where another result has other events.
        stream_name = f"{law.name} {move.key} {move.finishes}"
        while stream_name in self.stream_names:
            stream_name += "'"
        self.stream_names += [stream_name, f"{stream_name} amounts"]
        self.event_names.append(move.name)
        return len(self.event_names) - 1

    def _add_amount(self, name: str, amount: Amount) -> None:
        registers = [self.assembler.new_register() for _ in amount.parameters]
        program = self.assembler.add(dict(zip(registers, amount.parameters, strict=True)))
        distribution = DISTRIBUTIONS.index(amount.distribution)
        self.amount_records.append(
            (*program, distribution, registers[0], registers[-1] + 1, self.assembler.names[name])
        )

    def _add_edge_events(self, law: ModeLaw, name: str) -> list[int]:
        """Add the events that charge for each unit of noise reflected at an axis's ends. Returns the lower first."""
        events = {-1: NO_EVENT, 1: NO_EVENT}
        for edge in law.edges:
            if edge.axis == name and name in law.noise:
                no_move = Transition("", "", 0, ONE, {}, {}, {})
                events[edge.direction] = self._add_event(
                    law, no_move, ONE, edge_totals(edge), is_random=False
                )
        return [events[-1], events[1]]

    def _set_timer(self, motion: np.void, law: ModeLaw, name: str, first_jump: int) -> None:
        """Describe in a `MOTION` record the timer that runs on an axis, if one does."""
        motion["timer_event"] = NO_EVENT
        for event, jump in enumerate(law.jumps, first_jump):
            timer = jump.timer
            if timer and jump.finishes and timer.axis == name:
                motion["timer_event"] = event
                motion["phases"] = self._phases_in_mean(timer)
                motion["distribution"] = DISTRIBUTIONS.index(timer.distribution)
                motion["pieces"], motion["knots"], motion["means"] = pieces(
                    timer.distribution, timer.cv.number
                )
                return

    def _phases_in_mean(self, timer: Timer) -> float:
        """The phases that pass in a timer's mean time."""
        if not timer.fitted:
            return self.process.grid[timer.axis].size
        time_in_phase = 1 / np.add(*timer.fitted)
        return float(np.searchsorted(np.cumsum(time_in_phase), 1) + 1)

    def _add_actions(self, actions: Actions, first_decision: int) -> None:
        """Add a mode's policy, and for each of its actions the decision and the programs that set the controls."""
        self.policy_tables.append(actions.table.ravel() + len(self.decisions))
        programs: dict[tuple[int, int], Program] = {}  # By action set and row, since actions share them.
        for *rows, decision in actions.choices.tolist():
            action_programs = [NO_PROGRAM] * self.most_action_sets
            for number, row in enumerate(rows):
                if (number, row) not in programs:
                    action_set = actions.action_sets[number]
                    programs[number, row] = self._add_controls(action_set.names, action_set.rows[row])
                action_programs[number] = programs[number, row]
            self.control_programs.append(action_programs)
            self.decisions.append(NO_EVENT if decision == NO_DECISION else first_decision + decision)

    def _add_controls(self, names: Sequence[str], formulas: Sequence[Expr]) -> Program:
        """Add the program that sets some controls."""
        registers = [self.assembler.names[name] for name in names]
        return self.assembler.add(dict(zip(registers, formulas, strict=True)))


def _axis_records(source: ProcessUnderPolicy) -> Array:
    """The `AXIS` record of each axis."""
    laws = source.process.laws
    records = []
    first = 0
    for name, nodes in source.nodes.items():
        axis = Axis(nodes=nodes)
        measures_time = name not in source.process.grid or any(name in law.timers for law in laws)
        low = -math.inf if measures_time or (name, -1) in source.cut else axis.end(-1)
        high = math.inf if measures_time or (name, 1) in source.cut else axis.end(1)
        usual_range = axis_attrs(source.result, name).get("usual", [0])
        records.append(
            (first, axis.size, low, high, _noise_step(axis, usual_range), name in laws[0].periodic)
        )
        first += len(nodes)
    return np.array(records, AXIS)


def _noise_step(axis: Axis, usual_range: Sequence[float]) -> float:
    """About how far noise may move a path along an axis in one step."""
    gaps = axis.gaps(1)
    if np.allclose(gaps, gaps[0], atol=0):
        return (axis.max - axis.min) / NOISE_STEPS_IN_AXIS
    return float(max(np.median(gaps), np.ptp(usual_range) / NOISE_STEPS_IN_USUAL_RANGE))


def _salt(stream_name: str) -> int:
    """A word of 64 bits that depends only on a name."""
    digest = hashlib.sha256(stream_name.encode()).digest()
    return int.from_bytes(digest[:8], "little")
