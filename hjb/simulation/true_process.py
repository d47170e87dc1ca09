"""A problem's process as the simulator runs it: with its random amounts to draw, and a clock for every duration."""

from dataclasses import replace

from grids.axis import Axis
from hjb.problem.expression import ZERO
from hjb.problem.process import Process, Transition

CLOCK = "(sojourn)"
"""The axis on which a sojourn's time runs. It has one node, since no policy depends on it."""


def true_process(process: Process) -> Process:
    """Undo what the chain needs: the means over random amounts, and the sojourns without an axis."""

    def true(move: Transition) -> Transition:
        move = move.drawn or move
        if move.timer and move.timer.exact:
            move = replace(move, timer=replace(move.timer, axis=CLOCK, exact=False))
        return replace(move, reset={**move.reset, CLOCK: ZERO}) if process.laws[move.target].sojourn else move

    laws = [
        replace(law, jumps=list(map(true, law.jumps)), decisions=list(map(true, law.decisions)))
        for law in process.laws
    ]
    clock = {CLOCK: Axis(0, 0, integer=True)} if process.sojourns else {}
    return replace(process, laws=laws, grid={**process.grid, **clock})
