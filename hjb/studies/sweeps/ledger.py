"""What a running sweep has finished, and what is left."""

from collections.abc import Callable

import xarray as xr

from hjb.studies.sweeps.cache import CaseCache
from hjb.studies.sweeps.case import Failure, Outcome, as_start, trimmed
from hjb.studies.sweeps.plan import Plan
from policies.cases import Case

MOST_CELLS = 20_000_000
"""The value and controls are kept while those of all cases together have no more cells than this."""


class Ledger:
    """The outcomes of a sweep so far, starting with any that an earlier run cached. Failures are never cached."""

    def __init__(
        self, plan: Plan, cache: CaseCache | None, progress: Callable[[int, int], None] | None
    ) -> None:
        self.plan, self.cache, self.progress = plan, cache, progress
        self.room = MOST_CELLS // len(plan.cases)
        self.outcomes: dict[Case, Outcome] = {}
        self._starts: dict[Case, xr.Dataset] = {}
        for case in plan.cases:
            saved = cache.load(plan.data(case)) if cache else None
            # A larger sweep may have left out a value and controls for which there is room now.
            if saved is not None and (
                "value" in saved or not 0 < saved.attrs.get("field_cells", 0) <= self.room
            ):
                self._keep(case, saved)
        self.resumed = len(self.outcomes)

    def waiting(self) -> list[Case]:
        return [case for case in self.plan.cases if case not in self.outcomes]

    def start(self, case: Case) -> xr.Dataset | None:
        """A warm start for a case: the nearest finished case whose value is kept, if there is one."""
        neighbour = self.plan.neighbour(case, self._starts)
        return None if neighbour is None else self._starts[neighbour]

    def record(self, case: Case, outcome: Outcome) -> None:
        kept = self._keep(case, outcome)
        if self.cache and not isinstance(kept, Failure):
            self.cache.save(self.plan.data(case), kept)
        self.report()

    def report(self, *solver_state: float) -> None:
        if self.progress:
            self.progress(len(self.outcomes), len(self.plan.cases))

    def _keep(self, case: Case, outcome: Outcome) -> Outcome:
        self.outcomes[case] = kept = trimmed(outcome, self.room)
        if not isinstance(kept, Failure) and "value" in kept:
            self._starts[case] = as_start(kept)
        return kept
