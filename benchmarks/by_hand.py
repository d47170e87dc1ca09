"""What a researcher writes by hand: implicit upwind finite differences with scipy's sparse direct solver.

Nothing here comes from hjb. Each model gives the best action against a value, as a cost and as rates to the
neighbouring nodes. Motion past an end of the grid is dropped.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

Array = NDArray[np.float64]
Rates = dict[int, Array]
"""The rate of the move from each state, by how far it goes in the flattened array of values."""

TIME_STEP = 1e6
"""So long that each step is in effect one of policy iteration."""
TOLERANCE, MOST_STEPS = 1e-6, 500


class Model(Protocol):
    @property
    def discount(self) -> float:
        """0 for the long-run average cost."""

    def shape(self, step: float) -> tuple[int, ...]:
        """Of the array of values, on the grid nearest to this step."""

    def start(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The index of the state whose cost is reported."""

    def best_action(self, value: Array) -> tuple[Array, Rates]: ...


@dataclass(frozen=True)
class TwoMode:
    """configs/two_mode.yaml. Values run over the stock, and then over up and down."""

    low: float = -150
    high: float = 60
    discount: float = 0.05

    def shape(self, step: float) -> tuple[int, ...]:
        return round((self.high - self.low) / step) + 1, 2

    def start(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return round(-self.low / (self.high - self.low) * (shape[0] - 1)), 0

    def best_action(self, value: Array) -> tuple[Array, Rates]:
        demand, capacity, failure_rate, repair_rate, holding, backlog = 0.6, 1, 0.05, 0.17, 4, 400
        stock, step = np.linspace(self.low, self.high, len(value), retstep=True)
        slope = np.diff(value[:, 0]) / step
        filling, idling = (capacity - demand) * np.append(slope, 0), -demand * np.append(0, slope)
        rise, fall, fail, mend = np.zeros((4, *value.shape))
        rise[:, 0] = (filling < np.minimum(idling, 0)) * (capacity - demand) / step
        fall[:, 0] = ((idling < 0) & (idling <= filling)) * demand / step
        fall[1:, 1], fail[:, 0], mend[:, 1] = demand / step, failure_rate, repair_rate
        cost = np.maximum(holding * stock, -backlog * stock)
        return np.column_stack([cost, cost]), {2: rise, -2: fall, 1: fail, -1: mend}


@dataclass(frozen=True)
class TwoNoises:
    """tests/cases/traps/two_noises.yaml. Values run over the position, and then over the speed."""

    reach: float = 4
    control_step: float = 0
    """0 leaves the control continuous."""
    discount: float = 0

    def shape(self, step: float) -> tuple[int, ...]:
        return (2 * round(self.reach / step) + 1,) * 2

    def start(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape[0] // 2, shape[1] // 2

    def best_action(self, value: Array) -> tuple[Array, Rates]:
        noise, most_force, count = 0.5, 6, len(value)
        nodes, step = np.linspace(-self.reach, self.reach, count, retstep=True)
        position, speed = np.meshgrid(nodes, nodes, indexing="ij")
        slope = np.pad(np.diff(value, axis=1) / step, ((0, 0), (1, 1)))
        ahead, behind = slope[:, 1:], slope[:, :-1]
        push, pull = np.clip(-ahead / 2, 0, most_force), np.clip(-behind / 2, -most_force, 0)
        if self.control_step:
            push, pull = np.round(np.array([push, pull]) / self.control_step) * self.control_step
        force = np.where(push * (push + ahead) < pull * (pull + behind), push, pull)
        right, left, faster, slower = (
            np.maximum(drift, 0) / step + noise**2 / (2 * step**2) for drift in (speed, -speed, force, -force)
        )
        right[-1] = left[0] = faster[:, -1] = slower[:, 0] = 0
        return position**2 + speed**2 + force**2, {count: right, -count: left, 1: faster, -1: slower}


def refinements(model: Model, steps: Iterable[float]) -> Iterator[tuple[int, float]]:
    """The number of states and the cost at each step. Each grid starts from the value on the one before."""
    value = None
    for step in steps:
        shape = model.shape(step)
        if value is None:
            value = np.zeros(shape)
        else:
            value = ndimage.zoom(value, np.divide(shape, value.shape), order=1, mode="nearest")
        value, cost = _solve(model, value)
        yield value.size, cost


def _solve(model: Model, value: Array) -> tuple[Array, float]:
    """Steps until the value settles. Without a discount the value is relative, and the cost is its growth."""
    start = model.start(value.shape)
    for _ in range(MOST_STEPS):
        running, rates = model.best_action(value)
        diagonals = {0: (1 / TIME_STEP + model.discount + sum(rates.values())).ravel()}
        for offset, rate in rates.items():
            diagonals[offset] = -(rate.ravel()[:-offset] if offset > 0 else rate.ravel()[-offset:])
        matrix = sparse.diags_array(list(diagonals.values()), offsets=list(diagonals), format="csc")
        # The diagonal dominates, so no pivoting is needed. A narrow band is best left in its order.
        order = "NATURAL" if max(rates) <= 2 else "MMD_AT_PLUS_A"
        factors = splu(matrix, order, diag_pivot_thresh=0, options={"SymmetricMode": True})
        stepped = factors.solve((running + value / TIME_STEP).ravel()).reshape(value.shape)
        cost = stepped[start]
        if not model.discount:
            stepped, cost = stepped - cost, cost / TIME_STEP
        if np.allclose(stepped, value, rtol=TOLERANCE, atol=TOLERANCE * abs(cost)):
            return stepped, float(cost)
        value = stepped
    raise RuntimeError(f"The value has not settled in {MOST_STEPS} steps.")
