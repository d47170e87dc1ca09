"""The cases of a sweep, and the config of each."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from grids.errors import InputError
from hjb.config.document import Document
from hjb.models.loading import Config, check
from hjb.problem.definition import Problem
from hjb.studies.sweeps.values import MOST_CASES, VARY, blaming_vary, read_factor
from policies.cases import Case, list_cases


class Plan:
    """The cases of a sweep. An unknown key is refused here; a bad value is left for its own case to fail on."""

    def __init__(
        self, config: Config | Problem, vary: Mapping[str, Iterable[Any]], one_at_a_time: bool
    ) -> None:
        if not isinstance(config, Config):
            raise InputError("a sweep varies the keys of a config, and a Problem has none.")
        if not (isinstance(vary, Mapping) and vary):
            raise InputError("give a key and its values, such as stock.backlog_cost=200,400.", place=VARY)
        self.config, self.one_at_a_time = config, one_at_a_time
        self.factors = [read_factor(config, key, values, one_at_a_time) for key, values in vary.items()]
        self.sizes = [len(factor.values) for factor in self.factors]
        if (count := sum(self.sizes) if one_at_a_time else math.prod(self.sizes)) > MOST_CASES:
            message = f"{count:,} cases are over the limit of {MOST_CASES:,}. Give fewer values or keys."
            raise InputError(message, place=VARY)
        self.base = tuple(factor.own or 0 for factor in self.factors)
        self.cases = list_cases(self.sizes, self.base, one_at_a_time)
        with blaming_vary():
            self._documents = {case: self._document(case) for case in self.cases}
            for factor in self.factors:
                self._check_key(factor.key)

    def data(self, case: Case) -> dict[str, Any]:
        return self._documents[case].root.plain()

    def neighbour(self, case: Case, finished: Collection[Case]) -> Case | None:
        """A finished case one step away along a key, or else the nearest of all."""
        for number in reversed(range(len(case))):
            for step in (-1, 1):
                if (other := (*case[:number], case[number] + step, *case[number + 1 :])) in finished:
                    return other
        return min(finished, key=lambda other: math.dist(case, other), default=None)

    def _overrides(self, case: Case) -> dict[str, Any]:
        """The dotted keys and values of a case, ordered so that a block is set before any key inside it."""
        chosen = sorted(zip(self.factors, case, strict=True), key=lambda pair: pair[0].key.count("."))
        return {f.key: f.values[index] for f, index in chosen if not (self.one_at_a_time and index == f.own)}

    def _document(self, case: Case) -> Document:
        return self.config.document.override(self._overrides(case))

    def _check_key(self, key: str) -> None:
        """Refuse a varied key that the config lacks, if no case that adds it is valid."""
        errors = []
        for document in self._documents.values():
            if key in document.added - self.config.document.added:
                try:
                    check(document)
                except InputError as error:
                    errors.append(error)
                else:
                    return
        if errors:
            raise next((error for error in errors if key.startswith(error.key)), errors[0])
