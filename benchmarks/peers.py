"""QuantEcon's DiscreteDP, mdpsolver and Storm: how each takes a chain, and the settings worth trying."""

import gc
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from benchmarks.explicit import Explicit
from benchmarks.tuning import Ladders, Setting, Solve

PARTIAL_EVALUATIONS = (10, 20, 50, 100, 200, 500, 1000)


@dataclass(frozen=True)
class Peer:
    name: str
    package: str
    prepare: Callable[[Explicit, float], Solve]
    """Builds its input from a chain and the error allowed at any state."""
    ladders: Ladders
    """The likeliest to win comes first, so that the others are stopped early."""


def _quantecon(problem: Explicit, error: float) -> Solve:
    from quantecon.markov import DiscreteDP

    actions = np.arange(len(problem.states)) - problem.first_rows[problem.states]
    process = DiscreteDP(
        problem.rewards, problem.transitions, problem.discount_factor, problem.states, actions
    )
    zeros = np.zeros(process.num_states)
    process.solve("mpi", k=1, max_iter=1)  # Compiles its kernels.

    def solve(setting: Setting) -> tuple[float, NDArray[np.float64]]:
        began = time.perf_counter()
        # Its guarantee is half of epsilon.
        value = process.solve(v_init=zeros, epsilon=2 * error, max_iter=10**7, **setting).v
        return time.perf_counter() - began, -value

    return solve


def _mdpsolver(problem: Explicit, error: float) -> Solve:
    import mdpsolver

    gc.disable()
    matrix, firsts = problem.transitions, problem.first_rows.tolist()

    def split(items: list[Any], starts: list[int]) -> list[list[Any]]:
        return [items[a:b] for a, b in itertools.pairwise(starts)]

    model = mdpsolver.model()
    model.mdp(
        discount=problem.discount_factor,
        rewards=split(problem.rewards.tolist(), firsts),
        tranMatProbs=split(split(matrix.data.tolist(), matrix.indptr.tolist()), firsts),
        tranMatColumns=split(split(matrix.indices.tolist(), matrix.indptr.tolist()), firsts),
    )

    def solve(setting: Setting) -> tuple[float, NDArray[np.float64]]:
        options = {key: choice for key, choice in setting.items() if key != "slack"}
        model.solve(tolerance=setting["slack"] * error, makeFinalCheck=False, **options)
        return model.getRuntime() / 1000, -np.array(model.getValueVector())

    return solve


def _storm(problem: Explicit, error: float) -> Solve:
    """Discounting is a move to an absorbing goal, and the value is the least expected cost of reaching it."""
    import stormpy
    from stormpy import environments, models

    (rows, goal), kept = problem.transitions.shape, problem.discount_factor
    matrix = sparse.block_array(
        [[kept * problem.transitions, np.full((rows, 1), 1 - kept)], [None, np.ones((1, 1))]], format="csr"
    ).tocoo()
    builder = stormpy.datastructures.SparseMatrixBuilder[float](
        *matrix.shape, matrix.nnz, has_custom_row_grouping=True, row_groups=goal + 1
    )
    builder.add_next_values(
        matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), problem.first_rows.tolist()
    )
    labels = models.StateLabeling(goal + 1)
    for label, state in (("init", 0), ("goal", goal)):
        labels.add_label(label)
        labels.add_label_to_state(label, state)
    # It takes no negative cost. The same amount added at every step changes no policy.
    added = max(problem.rewards.max(), 0)
    costs = models.SparseRewardModel[float](None, [*(added - problem.rewards).tolist(), 0])
    model = models.SparseMdp[float](
        models.SparseModelComponents[float](builder.build(), labels, {"cost": costs})
    )
    question = stormpy.parse_property('Rmin=? [F "goal"]')

    def solve(setting: Setting) -> tuple[float, NDArray[np.float64]]:
        environment = environments.Environment()
        solver = environment.solver()
        solver.min_max().method = getattr(environments.MinMaxMethod, setting["method"].upper())
        if "equations" in setting:
            kind, _, sweep = setting["equations"].upper().partition(" ")
            solver.set_linear_equation_solver_type(getattr(environments.EquationSolverType, kind))
            if sweep:
                solver.native().method = getattr(environments.NativeLinearEquationSolverMethod, sweep)
        for part in (solver.min_max(), solver.native()):
            part.precision = stormpy.Rational(setting["slack"] * error)
            part.relative_termination_criterion = False
        began = time.perf_counter()
        result = stormpy.model_checking(model, question, environment=environment)
        seconds = time.perf_counter() - began
        return seconds, np.array(result.get_finite_value_vector()[:goal]) - added / (1 - kept)

    return solve


QUANTECON = Peer(
    "QuantEcon",
    "quantecon",
    _quantecon,
    [[{"method": "mpi", "k": k} for k in PARTIAL_EVALUATIONS], [{"method": "pi"}]],
)
MDPSOLVER = Peer(
    "mdpsolver",
    "mdpsolver",
    _mdpsolver,
    [
        [{"algorithm": "mpi", "parIterLim": k, **update} for k in PARTIAL_EVALUATIONS]
        # Its Gauss-Seidel sweeps stop far inside their tolerance.
        for update in (
            {"update": "sor", "SORrelaxation": 1.1, "slack": 10},
            {"update": "gs", "slack": 10},
            {"update": "standard", "slack": 1},
        )
    ],
)
STORM = Peer(
    "Storm",
    "stormpy",
    _storm,
    [
        *(
            [{"method": "policy_iteration", "equations": equations, "slack": slack}]
            # gmm++, which the topological solver also uses, reads its precision as a relative residual.
            for equations, slack in (
                ("gmmxx", 4e-6),
                ("topological", 4e-6),
                ("native gauss_seidel", 0.5),
                ("native sor", 0.5),
                ("native jacobi", 0.5),
                ("eigen", 1),
            )
        ),
        *(
            [{"method": method, "slack": slack}]
            for method, slack in (
                ("value_iteration", 0.03),
                ("topological", 0.03),
                ("optimistic_value_iteration", 1),
                ("sound_value_iteration", 1),
                ("interval_iteration", 1),
            )
        ),
    ],
)
