"""The cases of a sweep, and the config of each."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from grids.errors import InputError
from hjb.config.document import Document
from hjb.models.loading import Config, check
from hjb.problem.definition import Problem
from hjb.studies.sweeps.values import MOST_CASES, VARY, blaming_vary, read_factor, shared_clock
from policies.attrs.common import ConfigData
from policies.cases import Case, list_cases


class CaseLayout(NamedTuple):
    """The dimensions that hold the cases in a variable, and each case's index along them."""

    sizes: dict[str, int]
    indices: dict[Case, tuple[int, ...]]


class SweepPlan:
    """The cases of a sweep. An unknown key is refused here; a bad value is left for its own case to fail on.

    A case is given by the index of its value for each varied key.
    """

    def __init__(
        self, config: Config | Problem, vary: Mapping[str, Iterable[object]], one_at_a_time: bool
    ) -> None:
        if not isinstance(config, Config):
            raise InputError("a sweep varies the keys of a config, and a Problem has none.")
        if not (isinstance(vary, Mapping) and vary):
            raise InputError("give a key and its values, such as stock.backlog_cost=200,400.", place=VARY)
        self.config = config
        self.one_at_a_time = one_at_a_time
        clock = shared_clock(config, vary)
        self.factors = [
            read_factor(config, key, values, one_at_a_time, clock) for key, values in vary.items()
        ]
        self.sizes = [len(factor.values) for factor in self.factors]

        count = sum(self.sizes) if one_at_a_time else math.prod(self.sizes)
        if count > MOST_CASES:
            message = f"{count:,} cases are over the limit of {MOST_CASES:,}. Give fewer values or keys."
            raise InputError(message, place=VARY)

        # The base case has the config's value of each key, or the first where that is not among them.
        self.base = tuple(factor.config_index or 0 for factor in self.factors)
        self.cases = list_cases(self.sizes, self.base, one_at_a_time)
        with blaming_vary():
            self._documents = {case: self._document(case) for case in self.cases}
            for factor in self.factors:
                self._check_key(factor.key)

    def data(self, case: Case) -> ConfigData:
        """The whole config of a case."""
        return self._documents[case].root.plain()

    def neighbour(self, case: Case, finished: Collection[Case]) -> Case | None:
        """A finished case one step away along a key, or else the nearest of all."""
        for position in reversed(range(len(case))):
            for step in (-1, 1):
                other = (*case[:position], case[position] + step, *case[position + 1 :])
                if other in finished:
                    return other
        return min(finished, key=lambda other: math.dist(case, other), default=None)

    def layout(self, cells_per_case: int, most_cells: int) -> CaseLayout:
        """How to store the cases: on a dimension for each key.

        If some combinations are not run, and all would take over `most_cells`, there is one dimension `case` instead.
        """
        combinations = math.prod(self.sizes)
        if combinations == len(self.cases) or combinations * cells_per_case <= most_cells:
            sizes = {factor.key: len(factor.values) for factor in self.factors}
            return CaseLayout(sizes, {case: case for case in self.cases})
        numbers: dict[Case, tuple[int, ...]] = {case: (number,) for number, case in enumerate(self.cases)}
        return CaseLayout({"case": len(self.cases)}, numbers)

    def _document(self, case: Case) -> Document:
        # A block is set before any key inside it.
        outermost_first = sorted(
            zip(self.factors, case, strict=True), key=lambda pair: pair[0].key.count(".")
        )
        overrides = {}
        for factor, index in outermost_first:
            is_unchanged = self.one_at_a_time and index == factor.config_index
            if not is_unchanged:
                overrides[factor.key] = factor.values[index]
        return self.config.document.override(overrides)

    def _check_key(self, key: str) -> None:
        """Refuse a varied key that the config lacks, if no case that adds it is valid."""
        errors = []
        for document in self._documents.values():
            if key not in document.added - self.config.document.added:
                continue
            try:
                check(document)
            except InputError as error:
                errors.append(error)
            else:
                return
        if errors:
            about_this_key = [error for error in errors if key.startswith(error.key)]
            raise (about_this_key or errors)[0]
