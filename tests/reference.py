"""An independent solver for small problems: loops over states, explicit sparse matrices, direct solves.

It reads a `Problem` as its documentation describes it, and shares no code with the chain or the kernels.
"""

import inspect
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve

from hjb.problem.dynamics import Range
from hjb.problem.expression import Expr, evaluate


@cache
def variables_of(formula):
    if isinstance(formula, Expr):
        return tuple(formula.names)
    return tuple(p.name for p in inspect.signature(formula).parameters.values() if p.default is p.empty)


@lru_cache(maxsize=50_000)
def value_of(formula, *numbers):
    values = dict(zip(variables_of(formula), map(np.float64, numbers), strict=True))
    return float(evaluate(formula, values) if isinstance(formula, Expr) else formula(**values))


def at(formula, values):
    if isinstance(formula, Expr) or callable(formula):
        return value_of(formula, *(values[name] for name in variables_of(formula)))
    if isinstance(formula, Mapping):
        return sum(at(part, values) for part in formula.values())
    return float(formula)


class Reference:
    """Row r of `generator` holds the rates of one action of state `owner[r]`, with its cost and settings."""

    def __init__(self, problem):
        self.problem, self.modes = problem, list(problem.modes)
        self.nodes = {
            n: np.round(a.listed or np.linspace(a.min, a.max, a.size), 10) for n, a in problem.grid.items()
        }
        self.shape = (len(self.modes), *map(len, self.nodes.values()))
        self.start = self.number(0, [np.argmin(abs(nodes)) for nodes in self.nodes.values()])
        rows = [
            (state, *action)
            for state, index in enumerate(np.ndindex(self.shape))
            for action in self.actions(index)
        ]
        owner, cost, rates, timed, self.settings = zip(*rows, strict=True)
        self.owner, self.cost, self.timed = np.array(owner), np.array(cost), np.array(timed, float)
        entries = [
            entry
            for row, moves in enumerate(rates)
            for target, rate in moves.items()
            for entry in ((row, target, rate), (row, owner[row], -rate))
        ]
        row, column, rate = zip(*entries, (0, 0, 0.0), strict=True)
        self.generator = sparse.csr_array((rate, (row, column)), shape=(len(rows), np.prod(self.shape)))

    def number(self, mode, index):
        return int(np.ravel_multi_index((mode, *index), self.shape))

    def choices(self, mode, values):
        found = [values]
        for names, candidates in mode.controls.items():
            found = [
                known | dict(zip((names,) if isinstance(names, str) else names, row, strict=True))
                for known in found
                for row in self.candidates(names, candidates, known)
            ]
        return found

    def candidates(self, names, candidates, known):
        if isinstance(candidates, Range):
            low, high = at(candidates.min, known), at(candidates.max, known)
            extra = [np.clip(at(f, known), low, high) for f in candidates.include]
            return [(level,) for level in (*np.linspace(low, high, candidates.levels), *extra)]
        return [[at(f, known) for f in ((row,) if isinstance(names, str) else row)] for row in candidates]

    def outcomes(self, move, values):
        """The chance of each combination of a move's listed amounts, and the values with them."""
        for picks in itertools.product(*(zip(d.values, d.chances, strict=True) for d in move.draw.values())):
            drawn = {name: at(amount, values) for name, (amount, _) in zip(move.draw, picks, strict=True)}
            yield math.prod(at(chance, values) for _, chance in picks), values | drawn

    def landings(self, move, index, values):
        shares = defaultdict(float)
        for chance, drawn in self.outcomes(move, values):
            for target, share in self.sure_landings(move, index, drawn):
                shares[target] += chance * share
        return shares.items()

    def sure_landings(self, move, index, values):
        target = index[0] if move.to is None else self.modes.index(move.to)
        sides = []
        for (name, nodes), node in zip(self.nodes.items(), index[1:], strict=True):
            where = (
                np.interp(at(move.reset[name], values), nodes, range(len(nodes)))
                if name in move.reset
                else node
            )
            below, share = divmod(round(where) if abs(where - round(where)) < 1e-9 else where, 1)
            sides.append([(int(below), 1 - share), *([(int(below) + 1, share)] if share else [])])
        for corner in itertools.product(*sides):
            yield self.number(target, [node for node, _ in corner]), math.prod(share for _, share in corner)

    def lump(self, move, values):
        return sum(chance * self.sure_lump(move, drawn) for chance, drawn in self.outcomes(move, values))

    def sure_lump(self, move, values):
        cost = at(move.cost, values)
        for edge in self.problem.edge_costs.values():
            if edge.axis in move.reset:
                there, axis = at(move.reset[edge.axis], values), self.problem.grid[edge.axis]
                cost += at(edge.cost, values) * max(
                    there - axis.max if edge.side == "max" else axis.min - there, 0
                )
        return cost

    def actions(self, index):
        """Each as (cost, rates by target, whether time passes, settings)."""
        problem, mode = self.problem, self.problem.modes[self.modes[index[0]]]
        state = {name: nodes[node] for (name, nodes), node in zip(self.nodes.items(), index[1:], strict=True)}
        closed = {
            n: 0.0
            for m in problem.modes.values()
            for k in m.controls
            for n in ((k,) if isinstance(k, str) else k)
        }
        for values in self.choices(mode, closed | state):
            for name, decision in mode.decisions.items():
                rates = dict(self.landings(decision, index, values))
                if at(decision.when, values) and set(rates) != {self.number(index[0], index[1:])}:
                    yield self.lump(decision, values), rates, False, values | {name: 1}
            if not all(at(condition, values) for condition in mode.admissible):
                continue
            yield *self.waiting(index, values), True, values

    def waiting(self, index, values):
        """The cost and the rates of an action while time passes."""
        return self.terms(index, values, self.nodes)

    def terms(self, index, values, axes):
        """The running cost, the jumps, and the motion along some axes."""
        mode = self.problem.modes[self.modes[index[0]]]
        cost, rates = (
            at(self.problem.running_cost, values) + at(mode.running_cost, values),
            defaultdict(float),
        )
        for name in axes:
            cost += self.add_motion(rates, index, values, name)
        for jump in mode.jumps:
            rate = at(jump.rate, values)
            cost += rate * self.lump(jump, values)
            for target, share in self.landings(jump, index, values):
                rates[target] += rate * share
        return cost, rates

    def beside(self, index, name, way):
        """The next state along an axis, or None past its end, and the gap to it. Past an end the last gap repeats."""
        d, nodes = 1 + list(self.nodes).index(name), self.nodes[name]
        if self.problem.grid[name].periodic and not 0 <= index[d] + way < len(nodes):
            index = (*index[:d], len(nodes) - 1 - index[d], *index[d + 1 :])
        if 0 <= index[d] + way < len(nodes):
            return (*index[:d], index[d] + way, *index[d + 1 :]), abs(nodes[index[d] + way] - nodes[index[d]])
        return None, abs(nodes[index[d]] - nodes[index[d] - way]) if len(nodes) > 1 else 1

    def noise_flow(self, index, name, drift, noise):
        """The rate of a jump by noise, times its gap."""
        return noise**2 / sum(self.beside(index, name, way)[1] for way in (1, -1))

    def add_motion(self, rates, index, values, name, drift_jumps=True):
        """Add the rates along one axis, and return the cost of what is pushed past its ends."""
        mode, cost = self.problem.modes[self.modes[index[0]]], 0
        drift, noise = at(mode.drift.get(name, 0), values), at(mode.noise.get(name, 0), values)
        for way, side in ((1, "max"), (-1, "min")):
            (there, gap), spread = self.beside(index, name, way), self.noise_flow(index, name, drift, noise)
            if there:
                rates[self.number(there[0], there[1:])] += (drift_jumps * max(way * drift, 0) + spread) / gap
            else:
                edges = [e for e in self.problem.edge_costs.values() if (e.axis, e.side) == (name, side)]
                cost += (max(way * drift, 0) + spread) * sum(at(edge.cost, values) for edge in edges)
        return cost

    def evaluate(self, rows, discount, source=0):
        """The value and gain of a policy, given as one row for each state."""
        matrix = sparse.diags_array(discount * self.timed[rows]) - self.generator[rows]
        cost = self.cost[rows] + self.timed[rows] * source
        if discount:
            return spsolve(matrix.tocsc(), cost), 0.0
        anchor = sparse.csr_array(np.eye(1, len(rows), self.start))
        whole = sparse.block_array([[matrix, sparse.csr_array(self.timed[rows][:, None])], [anchor, None]])
        *bias, gain = spsolve(whole.tocsc(), np.append(cost, 0))
        return np.array(bias), gain

    def solve(self, discount, source=0):
        """The optimal value on the grid, the gain and the policy's rows, by exact policy iteration."""

        def least(scores):
            order = np.lexsort((scores, self.owner))
            return order[np.flatnonzero(np.diff(self.owner[order], prepend=-1))]

        rows = least(-self.timed)
        source = np.broadcast_to(source, self.shape).ravel()
        for _ in range(300):
            value, gain = self.evaluate(rows, discount, source)
            scores = (
                self.cost
                + self.generator @ value
                + self.timed * (source - discount * value - gain)[self.owner]
            )
            best = least(scores)
            better = scores[best] < scores[rows] - 1e-13 * abs(value).max()
            if not better.any():
                return value.reshape(self.shape), gain, rows
            rows = np.where(better, best, rows)
        raise AssertionError("the reference did not converge")

    def rows_of(self, controls):
        """The rows of a policy without decisions, given each control's setting by state."""
        matches = np.ones(len(self.owner), bool)
        for name, settings in controls.items():
            offered = np.array([values[name] for values in self.settings])
            matches &= np.isclose(offered, np.ravel(settings)[self.owner], rtol=0, atol=1e-9)
        states, first = np.unique(self.owner[matches], return_index=True)
        assert len(states) == np.prod(self.shape), "some state's setting is not among its candidates"
        return np.flatnonzero(matches)[first]


class MidpointReference(Reference):
    """The midpoint chain along the axis `line`, for one discount rate."""

    def __init__(self, problem, line, discount):
        self.line, self.discount = line, discount
        super().__init__(problem)

    def noise_flow(self, index, name, drift, noise):
        sides = [self.beside(index, name, way) for way in (1, -1)]
        there, gap = sides[int(drift < 0)]
        variance = max(noise**2 - (abs(drift) * gap if there else 0), 0)
        return variance / (sum(gap for there, gap in sides if there) or 2)

    def waiting(self, index, values):
        mode, others = (
            self.problem.modes[self.modes[index[0]]],
            [name for name in self.nodes if name != self.line],
        )
        cost, rates = self.terms(index, values, others)
        drift, noise = (at(motion.get(self.line, 0), values) for motion in (mode.drift, mode.noise))
        there, gap = self.beside(index, self.line, 1 if drift > 0 else -1)
        if there and drift:
            beyond = values | {self.line: values[self.line] + np.sign(drift) * gap}
            cost_ahead, rates_ahead = self.terms(there, beyond, others)
            rates_ahead.pop(self.number(there[0], there[1:]), None)
            speed, speed_ahead = abs(drift) / gap, np.sign(drift) * at(mode.drift[self.line], beyond) / gap
            loss = speed - speed_ahead + self.discount + sum(rates_ahead.values())
            t = min(max(1 - noise**2 / (abs(drift) * gap), 0) / 2, speed / loss if loss > 0 else 1)
            cost = (1 - t) * cost + t * cost_ahead
            rates = defaultdict(float, {target: (1 - t) * rate for target, rate in rates.items()})
            for target, rate in rates_ahead.items():
                rates[target] += t * rate
            rates[self.number(there[0], there[1:])] += speed - t * loss
            assert min(rates.values()) > -1e-12, "the chain has a negative rate"
        return cost + self.add_motion(rates, index, values, self.line, drift_jumps=False), rates
