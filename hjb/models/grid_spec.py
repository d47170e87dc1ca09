"""The config keys that all models on a grid share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from hjb.config.schema import Block, Count, Number, Positive, Spec
from hjb.problem import Objective, Problem, Solver


class ObjectiveSpec(Block):
    """What to minimise."""

    criterion: Literal["discounted", "average"] = "discounted"
    """The discounted cost from now on, or the long-run average cost per unit of time."""
    discount_rate: Number = 0
    """Per unit of time. The average criterion ignores it."""

    def build(self) -> Objective:
        return Objective(**dict(self))


class SolverSpec(Block):
    """How to solve."""

    method: Literal["policy_iteration", "value_iteration"] = "policy_iteration"
    tolerance: Positive = 1e-6
    """The error to prove, as a share of the cost."""
    max_iterations: Count | None = None
    """More iterations than this are an error."""

    def build(self) -> Solver:
        return Solver(**dict(self))


@dataclass(frozen=True)
class Findings:
    """What a model can say about itself, apart from its policy."""

    facts: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class GridSpec(Spec):
    objective: ObjectiveSpec
    solver: SolverSpec = SolverSpec()

    @cached_property
    def problem(self) -> Problem:
        return self.build()

    def build(self) -> Problem:
        raise NotImplementedError

    def findings(self) -> Findings:
        return Findings()
