"""Freeing a policy of what it gains from the ends that hjb chose.

Motion past a cut end is dropped, so near one the best policy of the chain may be absurd: a full queue admits
again, since it is paid for customers who never join. The process hardly gets there and the cost holds, but
a user may look up any state. So the finest grid is solved once more with a margin beyond those ends. The
artefacts then lie in the margin, which is not kept.
"""

import math
from dataclasses import replace

import numpy as np

from grids.arrays import Array, Window
from grids.axis import Axis
from hjb.engine.chain.build import build_chain
from hjb.engine.chain.ends import End
from hjb.engine.chain.size import bytes_needed
from hjb.engine.control_search import has_ranges, search_controls
from hjb.engine.results.fields import cut
from hjb.engine.solvers.driver import solve_chain
from hjb.engine.solvers.guess import Guess
from hjb.engine.solvers.options import Options
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import occupation
from hjb.problem.checking import compile_process
from hjb.problem.probing import stops_changing
from hjb.problem.process import Process
from hjb.problem.settings import Solver
from hjb.studies.adaptive.indicators import ROUGH_SLACK
from hjb.studies.adaptive.study import Study
from hjb.studies.checks.small_copy import CHEAP_STATES, FAILURES
from hjb.studies.runner import Runner

MARGINS = (1, 1 / 2, 1 / 4, 1 / 8)
"""The widths to try for the margin, as shares of each axis's range."""
WIDE = 1 / 4
"""A larger grid gets no wider margin. On the example machines this frees all but 2% of the states that 1 does."""
CHEAP_PATH_STATES = CHEAP_STATES // 5
"""Along the path, a state of a grid with a margin takes over five times as long."""
LEAST_COUNT = 8
"""The fewest nodes in the margin of an axis that counts."""
GROWTH = 1.5
"""Each gap of a margin is this many times the one before, so that it takes about ten nodes."""
MOST_ITERATIONS = 60
"""On a larger grid. The solve starts from nearly its answer, and takes a third of this unless it stalls."""
SEARCHES = 3
"""A search ends once the cost stands still, which says nothing of rare states. Each further one brings those closer."""
VISITED = 1e-6
"""A state is visited if it has this share of the time of the commonest one."""


def without_end_artefacts(study: Study, runner: Runner) -> Solution:
    """The finest grid's optimum, with the policy and value that it has once its open ends are further out.

    It stays as it is if no margin fits in memory, or the model fails on every one.
    """
    solution = study.finest.outcome.optimum
    ends = _chosen_ends(study)
    if not ends or not solution.chain.has_choices or study.planner.runs_away:
        return solution
    for margin in MARGINS:
        try:
            freed = _freed(study, ends, margin, runner.aside().options)
        except FAILURES:
            continue  # Costs may lie too far apart out there, and a narrower margin may do.
        if freed:
            return _keeping_visited(freed, solution) if study.problem.limit else freed
    return solution


def _freed(study: Study, ends: dict[End, float], margin: float, options: Options) -> Solution | None:
    """The finest grid's part of the solution with a margin, or None if that margin will not do."""
    solution = study.finest.outcome.optimum
    problem = study.finest.problem
    process = _with_margins(solution.chain.source, ends, margin)
    own_states = bytes_needed(solution.chain.source, problem.objective)[0]
    states, needed = bytes_needed(process, problem.objective)
    is_cheap = states <= (CHEAP_PATH_STATES if process.steps_along_path else CHEAP_STATES)
    # With many open axes that count, the margins would multiply the states.
    too_slow = margin > WIDE or (states > 2 * own_states and margin != MARGINS[-1])
    # A margin's growing gaps put clocks out of step, and each landing is then split between many nodes.
    too_slow = too_slow or process.steps_along_path
    if (too_slow and not is_cheap) or needed > study.planner.budget:
        return None

    solver = Solver(tolerance=problem.solver.tolerance, max_iterations=None if is_cheap else MOST_ITERATIONS)

    def solve(process: Process, guess: Guess | None) -> Solution:
        return solve_chain(build_chain(process), problem.objective, solver, options, guess)

    guess = Guess.from_solution(solution) if solution.times is None else None
    wide = solve(process, guess)
    listed = study.planner.hold(compile_process(problem))
    chain = solution.chain
    if is_cheap and has_ranges(listed) and not has_ranges(process):
        # The candidates of a searched control lie around its artefacts, so the search goes on from them,
        # over the control's whole range. A setting that is right already stays among the candidates.
        for _ in range(SEARCHES):
            ranged = replace(wide.chain, source=replace(listed, grid=process.grid))
            wide, _change = search_controls(replace(wide, chain=ranged), solve, study.accuracy / 100)
        chain = build_chain(replace(wide.chain.source, grid=chain.source.grid), chain.layout)

    # The ends are far enough for the cost. If it moves, the margin's long gaps are to blame.
    allowed = study.accuracy * abs(solution.cost) + 4 * solution.error_bound
    same_cost = abs(wide.cost - solution.cost) + wide.error_bound <= allowed
    # Only with the same groups of controls does an action's number mean the same on both grids.
    same_actions = np.array_equal(wide.chain.tables.groups["size"], chain.tables.groups["size"])
    return _cropped(wide, replace(solution, chain=chain)) if same_cost and same_actions else None


def value_correction(freed: Solution, solution: Solution) -> Array:
    """What freeing a solution of its ends adds to its value, where that is clearly more than at the start.

    The value at the start is the cost, whose error allows for the ends already.
    """
    change = freed.value - solution.value
    at_first_time = change if solution.times is None else change[0]
    at_start = abs(at_first_time[solution.chain.layout.start])
    return np.where(abs(change) > 2 * at_start, change, 0)


def _chosen_ends(study: Study) -> dict[End, float]:
    """The cut ends that hjb chose and that can matter, each with the furthest point at which the formulas hold."""
    chain = study.finest.outcome.optimum.chain
    ends = {}
    for name, way in chain.cut:
        end = study.planner.ends.get((name, way))
        if end is None or not end.is_open:
            continue
        limit = end.terrain.limits[way]
        harmless = chain.flow[name] and stops_changing(chain.source, name, way)
        if not harmless and limit != chain.process.grid[name].end(way):
            ends[name, way] = limit
    return ends


def _with_margins(process: Process, ends: dict[End, float], margin: float) -> Process:
    """The process with more nodes past some ends, up to their limits. Its own nodes stay."""
    grid = dict(process.grid)
    for (name, way), limit in ends.items():
        axis = process.grid[name]
        room = way * (limit - axis.end(way))
        width = margin * (axis.max - axis.min)
        if axis.integer:
            grid[name] = grid[name].widened(way, int(min(max(width, LEAST_COUNT), room)))
            continue
        width = min(width, room)
        gap = min(axis.end_gap(way), width)
        count = math.ceil(math.log(1 + (GROWTH - 1) * width / gap, GROWTH))
        distances = np.cumsum(GROWTH ** np.arange(count))
        further = axis.end(way) + way * width * distances / distances[-1]
        grid[name] = Axis(nodes=np.union1d(grid[name].nodes, further))
    return replace(process, grid=grid)


def _cropped(wide: Solution, solution: Solution) -> Solution:
    """A solution with the value and the policy that a wider one has at its nodes."""
    layout = solution.chain.layout
    wide_layout = wide.chain.layout
    window: Window = ()
    for name, axis in layout.grid.items():
        first = int(abs(wide_layout.grid[name].nodes - axis.min).argmin())
        window += (slice(first, first + axis.size),)
    value = solution.value.copy()
    policy = solution.policy.copy()
    for mode in range(len(layout.shapes)):
        layout.view(mode, value)[...] = cut(wide_layout.view(mode, wide.value), window)
        layout.view(mode, policy)[...] = cut(wide_layout.view(mode, wide.policy), window)
    return replace(solution, value=value, policy=policy)


def _keeping_visited(freed: Solution, solution: Solution) -> Solution:
    """Keep a solution's own actions wherever it goes. At a limit's price some tie, and only these keep the limit."""
    shares = occupation(solution.long_run_chain, solution.policy, slack=ROUGH_SLACK).shares
    visited = shares > VISITED * shares.max()
    return replace(freed, policy=np.where(visited, solution.policy, freed.policy))
