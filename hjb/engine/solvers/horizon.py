"""A finite horizon, by implicit steps back from its end.

Each step solves (discount + 1 / dt) V = min(cost + Q V) + V_next / dt, which is a discounted problem.
It is stable for any dt and first order in it. The errors of the steps add up to the error bound.
Formulas that use the time are read at the start of each step, which then has a chain of its own.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grids.arrays import Array
from hjb.engine.chain.build import Chain, Settings
from hjb.engine.chain.tabulator import Tabulator
from hjb.engine.kernels.threads import Team
from hjb.engine.solvers.checkpoint import fingerprint
from hjb.engine.solvers.convergence import Converger
from hjb.engine.solvers.iterate import Iterate
from hjb.engine.solvers.options import Options
from hjb.engine.solvers.solution import Solution, value_at_start
from hjb.problem.settings import Objective, Solver
from hjb.support.memory import require_memory


def solve_horizon(
    chain: Chain, objective: Objective, solver: Solver, team: Team, options: Options
) -> Solution:
    """Solve a finite horizon, for the value and policy at each of its times."""
    time, layout, process = objective.time, chain.layout, chain.process
    iterate = Iterate(chain, team, objective.discount + 1 / objective.step)
    require_memory(
        layout.states * time.size,
        layout.size * time.size * (8 + 2 * iterate.rows),
        "objective.time_step",
        f"The grid is kept at each of {time.size:,} times: use a larger time_step or a coarser grid.",
    )
    value = np.zeros((time.size, layout.size))
    policy = np.empty((iterate.rows, time.size, layout.size), np.int16)
    for mode, law in enumerate(process.laws):
        table = Tabulator(law, process.grid).checked(law.terminal_cost, "objective.terminal_cost")
        layout.view(mode, value[-1])[...] = table.reshape(table.shape[: len(process.grid)])
    checkpoint, last, error = options.checkpoint, time.size - 1, 0.0
    key = _key(chain, objective, solver, value[-1]) if checkpoint else ""
    if checkpoint and (saved := checkpoint.load(key)):
        last, error = time.size - len(saved["value"]), float(saved["error"])
        value[last:], policy[:, last:] = saved["value"], saved["policy"]
    iterate.bias[:] = value[last]

    # A step's error is judged against its own cost, which may be larger than the cost at the start.
    strict = replace(solver, tolerance=solver.tolerance / (100 * time.size))
    converger = Converger(iterate, strict, options.progress)
    settings, cut = dict[int, Settings](), set(chain.cut)
    rounding = 0.0
    for step in reversed(range(last)):
        if process.uses_time:
            before, iterations = iterate, converger.iterations
            iterate = Iterate(chain.at(time.node(step)), team, before.discount)
            iterate.bias, iterate.gain, iterate.policy = before.bias, before.gain, before.policy
            iterate.settle()
            converger = Converger(iterate, strict, options.progress)
            converger.iterations, settings[step] = iterations, iterate.chain.settings
            cut.update(iterate.chain.cut)
        iterate.source = value[step + 1] / objective.step
        bounds = converger.finish()
        value[step] = iterate.bias + (iterate.gain + bounds.middle) / iterate.discount
        policy[:, step] = iterate.policy.reshape(iterate.rows, layout.size)
        error += bounds.half_width / iterate.discount
        rounding += bounds.floor / iterate.discount
        if checkpoint:
            checkpoint.save_if_due(key, value=value[step:], policy=policy[:, step:], error=error)
    policy[:, -1] = policy[:, -2]
    if process.uses_time:
        steps = [settings.get(k) or chain.at(time.node(k)).settings for k in range(time.size - 1)]
        chain = replace(chain, settings=_by_time([*steps, steps[-1]]), cut=sorted(cut))
    return Solution(
        chain,
        value,
        policy,
        value_at_start(chain, value[0]),
        float(error),
        converger.iterations,
        objective.discount,
        times=time.nodes,
        rounding_bound=float(rounding),
    )


def _key(chain: Chain, objective: Objective, solver: Solver, terminal: Array) -> str:
    """A checkpoint holds finished steps, so it belongs to one problem alone."""
    times = objective.time.nodes[: -1 if chain.source.uses_time else 1]
    tables = [fingerprint(*chain.at(time).tables) for time in times]
    return fingerprint(tables, terminal, objective.time, objective.discount, solver)


def _by_time(steps: Sequence[Settings]) -> Settings:
    """The settings of all steps as one. A table that changes gains a dimension for the time, before the actions."""

    def joined(tables: list[Array]) -> Array:
        return (
            tables[0] if all(np.array_equal(table, tables[0]) for table in tables) else np.stack(tables, -2)
        )

    return [
        {name: (group, joined([step[mode][name][1] for step in steps])) for name, (group, _) in own.items()}
        for mode, own in enumerate(steps[0])
    ]
