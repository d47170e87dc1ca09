"""What a running sweep has finished, and what is left."""

from collections.abc import Callable, Collection, Sequence
from typing import Protocol

import xarray as xr

from hjb.studies.sweeps.cache import CaseCache
from hjb.studies.sweeps.case import Failure, Outcome, as_start, trimmed
from policies.attrs.common import ConfigData
from policies.attrs.sweep import case_attrs
from policies.cases import Case

MOST_CELLS = 20_000_000
"""The value and controls are kept while those of all cases together have no more cells than this."""


class Plan(Protocol):
    """The cases to run."""

    @property
    def cases(self) -> Sequence[Case]: ...

    def data(self, case: Case) -> ConfigData:
        """All that a case's outcome depends on, as plain data."""

    def neighbour(self, case: Case, finished: Collection[Case]) -> Case | None:
        """The finished case from which it should start, if any."""


class Ledger:
    """The outcomes of a sweep so far, starting with any that an earlier run cached. Failures are never cached."""

    def __init__(
        self, plan: Plan, cache: CaseCache | None, progress: Callable[[int, int], None] | None
    ) -> None:
        self.plan = plan
        self.cache = cache
        self.progress = progress
        self.most_cells_per_case = MOST_CELLS // len(plan.cases)
        self.outcomes: dict[Case, Outcome] = {}
        self._starts: dict[Case, xr.Dataset] = {}
        for case in plan.cases:
            saved = cache.load(plan.data(case)) if cache else None
            if saved is not None and not self._lacks_fields_that_fit(saved):
                self._keep(case, saved)
        self.resumed = len(self.outcomes)

    def waiting(self) -> list[Case]:
        """The cases that have no outcome yet."""
        return [case for case in self.plan.cases if case not in self.outcomes]

    def start(self, case: Case) -> xr.Dataset | None:
        """A warm start for a case: the nearest finished case whose value is kept, if there is one."""
        neighbour = self.plan.neighbour(case, self._starts)
        return None if neighbour is None else self._starts[neighbour]

    def record(self, case: Case, outcome: Outcome) -> None:
        """Keep and cache the outcome of a case that has finished."""
        kept = self._keep(case, outcome)
        if self.cache and not isinstance(kept, Failure):
            self.cache.save(self.plan.data(case), kept)
        self.report()

    def report(self, *_solver_state: float) -> None:
        """Tell the caller how many cases are finished. It can serve as a solver's progress callback."""
        if self.progress:
            self.progress(len(self.outcomes), len(self.plan.cases))

    def _lacks_fields_that_fit(self, saved: xr.Dataset) -> bool:
        """Whether a larger sweep left out a value and controls for which this one has room."""
        field_cells = case_attrs(saved).get("field_cells", 0)
        return "value" not in saved and 0 < field_cells <= self.most_cells_per_case

    def _keep(self, case: Case, outcome: Outcome) -> Outcome:
        kept = trimmed(outcome, self.most_cells_per_case)
        self.outcomes[case] = kept
        if not isinstance(kept, Failure) and "value" in kept:
            self._starts[case] = as_start(kept)
        return kept
