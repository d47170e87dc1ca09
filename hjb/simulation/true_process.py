"""A problem's process as the simulator runs it: with its random amounts to draw, and a clock for every duration."""

from dataclasses import replace

from grids.axis import Axis
from hjb.problem.expression import ZERO
from hjb.problem.process import Process, Transition

CLOCK = "(sojourn)"
"""The axis on which a sojourn's time runs. It has one node, since no policy depends on it."""


def true_process(process: Process) -> Process:
    """Undo what the chain needs: the means over random amounts, and the sojourns without an axis."""
    laws = []
    for law in process.laws:
        jumps = [_true_move(process, jump) for jump in law.jumps]
        decisions = [_true_move(process, decision) for decision in law.decisions]
        edges = [edge for edge in law.edges if edge.is_real]
        laws.append(replace(law, jumps=jumps, decisions=decisions, edges=edges))
    grid = dict(process.grid)
    if process.sojourns:
        grid[CLOCK] = Axis(0, 0, integer=True)
    return replace(process, laws=laws, grid=grid)


def _true_move(process: Process, move: Transition) -> Transition:
    """A jump or decision that draws its amounts, times a sojourn on the clock, and restarts that for the next one."""
    move = move.drawn or move
    if move.timer and move.timer.exact:
        move = replace(move, timer=replace(move.timer, axis=CLOCK, exact=False))
    if process.laws[move.target].sojourn:
        move = replace(move, reset={**move.reset, CLOCK: ZERO})
    return move
