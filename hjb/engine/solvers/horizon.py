"""A finite horizon, by implicit steps back from its end.

Each step solves (discount + 1 / dt) V = min(cost + Q V) + V_next / dt, which is a discounted problem.
It is stable for any dt and first order in it. The errors of the steps add up to the error bound.
Formulas that use the time are read at the start of each step, which then has a chain of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from grids.arrays import Array, Floats
from hjb.engine.chain.build import Chain, Settings
from hjb.engine.chain.tabulator import Tabulator
from hjb.engine.kernels.arrays import Actions
from hjb.engine.kernels.threads import Team
from hjb.engine.solvers.checkpoint import Checkpoint, fingerprint
from hjb.engine.solvers.convergence import Converger
from hjb.engine.solvers.iterate import Iterate
from hjb.engine.solvers.options import Options
from hjb.engine.solvers.solution import Solution, value_at_start
from hjb.problem.settings import Objective, Solver
from hjb.support.memory import require_memory

STEP_TOLERANCE_MARGIN = 100
"""Each step is solved this many times more closely than its share of the tolerance.

Its error is judged against its own cost, which may be larger than the cost at the start.
"""


def solve_horizon(
    chain: Chain, objective: Objective, solver: Solver, team: Team, options: Options
) -> Solution:
    """Solve a finite horizon, for the value and policy at each of its times."""
    time = objective.time
    iterate = Iterate(chain, team, objective.discount + 1 / objective.step)
    value, policy = _allocate(chain, time.size, iterate.rows)
    _write_terminal_costs(chain, value[-1])

    checkpoint = options.checkpoint
    key = ""
    steps_left = time.size - 1
    error = 0.0
    if checkpoint:
        key = _key(chain, objective, solver, value[-1])
        steps_left, error = _resume(checkpoint, key, value, policy)
    iterate.bias[:] = value[steps_left]

    step_solver = replace(solver, tolerance=solver.tolerance / (STEP_TOLERANCE_MARGIN * time.size))
    converger = Converger(iterate, step_solver, options.progress)
    settings: dict[int, Settings] = {}
    cut_ends = set(chain.cut)
    rounding = 0.0
    for step in reversed(range(steps_left)):
        if chain.process.uses_time:
            iterate = _carried_over(iterate, chain.at(time.node(step)))
            converger = Converger(iterate, step_solver, options.progress, converger.iterations)
            settings[step] = iterate.chain.settings
            cut_ends.update(iterate.chain.cut)

        iterate.source = value[step + 1] / objective.step
        bounds = converger.finish()
        value[step] = iterate.bias + (iterate.gain + bounds.middle) / iterate.discount
        policy[:, step] = iterate.policy.reshape(iterate.rows, chain.layout.size)
        error += bounds.half_width / iterate.discount
        rounding += bounds.floor / iterate.discount
        if checkpoint:
            checkpoint.save_if_due(key, value=value[step:], policy=policy[:, step:], error=error)

    # Nothing is chosen at the very end, so that time shows the last step's policy.
    policy[:, -1] = policy[:, -2]
    if chain.process.uses_time:
        chain = replace(chain, settings=_settings_by_time(chain, objective, settings), cut=sorted(cut_ends))
    return Solution(
        chain=chain,
        value=value,
        policy=policy,
        cost=value_at_start(chain, value[0]),
        error_bound=float(error),
        iterations=converger.iterations,
        discount=objective.discount,
        times=time.nodes,
        rounding_bound=float(rounding),
    )


def _allocate(chain: Chain, times: int, rows: int) -> tuple[Floats, Actions]:
    """Room for the value by time and state, and the policy by row, time and state. Refuses what would not fit."""
    layout = chain.layout
    state_bytes = np.float64().nbytes + rows * np.int16().nbytes
    require_memory(
        layout.states * times,
        layout.size * times * state_bytes,
        "objective.time_step",
        f"The grid is kept at each of {times:,} times: use a larger time_step or a coarser grid.",
    )
    return np.zeros((times, layout.size)), np.empty((rows, times, layout.size), np.int16)


def _write_terminal_costs(chain: Chain, value: Floats) -> None:
    grid = chain.process.grid
    for mode, law in enumerate(chain.process.laws):
        table = Tabulator(law, grid).checked(law.terminal_cost, "objective.terminal_cost")
        chain.layout.view(mode, value)[...] = table.reshape(table.shape[: len(grid)])


def _key(chain: Chain, objective: Objective, solver: Solver, terminal: Array) -> str:
    """The key of a checkpoint. That holds finished steps, so it belongs to one problem alone."""
    if chain.source.uses_time:
        times = objective.time.nodes[:-1]
    else:  # All steps have the same tables.
        times = objective.time.nodes[:1]
    tables = [fingerprint(*chain.at(time).tables) for time in times]
    return fingerprint(tables, terminal, objective.time, objective.discount, solver)


def _resume(checkpoint: Checkpoint, key: str, value: Floats, policy: Actions) -> tuple[int, float]:
    """Fill in the steps that an earlier run finished, if any. Returns the number left, and the error so far."""
    saved = checkpoint.load(key)
    if saved is None:
        return len(value) - 1, 0.0
    steps_left = len(value) - len(saved["value"])
    value[steps_left:] = saved["value"]
    policy[:, steps_left:] = saved["policy"]
    return steps_left, float(saved["error"])


def _carried_over(later: Iterate, chain: Chain) -> Iterate:
    """An iterate on the chain of an earlier time, which takes over the value and policy of the later one."""
    iterate = Iterate(chain, later.team, later.discount)
    iterate.bias = later.bias
    iterate.gain = later.gain
    iterate.policy = later.policy
    iterate.settle()
    return iterate


def _settings_by_time(chain: Chain, objective: Objective, known: Mapping[int, Settings]) -> Settings:
    """The controls' settings at all times as one. `known` has those of the steps that this run solved."""
    time = objective.time
    steps = []
    for step in range(time.size - 1):
        if step in known:
            steps.append(known[step])
        else:  # It came from a checkpoint.
            steps.append(chain.at(time.node(step)).settings)
    steps.append(steps[-1])

    by_mode = []
    for mode, controls in enumerate(steps[0]):
        joined = {}
        for name, (group, _) in controls.items():
            tables = [settings[mode][name][1] for settings in steps]
            joined[name] = (group, _stacked_if_changing(tables))
        by_mode.append(joined)
    return by_mode


def _stacked_if_changing(tables: Sequence[Array]) -> Array:
    """One table for all times. If it changes, it gains a dimension for the time, before that of the actions."""
    if all(np.array_equal(table, tables[0]) for table in tables):
        return tables[0]
    return np.stack(tables, axis=-2)
