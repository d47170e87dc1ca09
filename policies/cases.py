"""Finding the cases of a sweep in its dataset. docs/sweeps.md describes the format."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from policies.attrs.sweep import sweep_attrs
from policies.format import require_kind, status_name, threshold_parts

Case = tuple[int, ...]
"""A position along each varied key."""

ABSENT = -1
"""The status of a threshold at a point that the case does not have."""


def setting_text(setting: float | str) -> str:
    """A key's setting as it appears in the name of a case."""
    return setting if isinstance(setting, str) else f"{setting:.12g}"


def list_cases(sizes: Sequence[int], base: Case, one_at_a_time: bool) -> list[Case]:
    """Every combination, or else the base case and those that differ from it in one key."""
    if not one_at_a_time:
        return list(itertools.product(*map(range, sizes)))
    cases = [base]
    for key_index, size in enumerate(sizes):
        cases += [case for case in _along(base, key_index, size) if case != base]
    return cases


def _along(case: Case, key_index: int, size: int) -> list[Case]:
    """The case with one of its keys at each of that key's `size` positions."""
    before = case[:key_index]
    after = case[key_index + 1 :]
    return [(*before, position, *after) for position in range(size)]


class Cases:
    """The cases that a sweep ran. Listing them needs only the dataset's attributes and the keys' coordinates."""

    def __init__(self, dataset: xr.Dataset) -> None:
        require_kind(dataset, "sweep")
        attrs = sweep_attrs(dataset)
        self.dataset = dataset
        self.goal = attrs["goal"]
        self.one_at_a_time = attrs["one_at_a_time"]
        self.keys = list(attrs["base"])
        self.values = {key: np.atleast_1d(dataset[key].values).tolist() for key in self.keys}
        self._texts = {key: list(map(setting_text, values)) for key, values in self.values.items()}
        self.base = tuple(self._position(key, setting) for key, setting in attrs["base"].items())
        sizes = [len(values) for values in self.values.values()]
        self.all = list_cases(sizes, self.base, self.one_at_a_time)
        self._loaded: dict[str, xr.Variable] = {}

    def _position(self, key: str, setting: float | str) -> int:
        """Where a setting lies among a key's values, or 0 if it is none of them."""
        text = setting_text(setting)
        return self._texts[key].index(text) if text in self._texts[key] else 0

    @property
    def has_estimates(self) -> bool:
        """Whether the sweep holds estimates of its grids' errors."""
        return "error_estimate" in self.dataset

    def settings(self, case: Case) -> dict[str, Any]:
        """The value of each varied key in a case."""
        return {key: self.values[key][position] for key, position in zip(self.keys, case, strict=True)}

    def name(self, case: Case) -> str:
        """A case's name, such as "stock.demand=0.5".

        If the keys vary one at a time, it has only the key that differs from the base case.
        """
        parts = []
        for key, position, base_position in zip(self.keys, case, self.base, strict=True):
            if position != base_position or not self.one_at_a_time:
                parts.append(f"{key}={self._texts[key][position]}")
        return ", ".join(parts) or "base"

    def along(self, key: str) -> list[Case]:
        """A case for each value of a key, with the other keys as in the base case."""
        return _along(self.base, self.keys.index(key), len(self.values[key]))

    def entry(self, name: str, case: Case) -> Any:
        """The number or text that a variable holds for a case."""
        if name not in self._loaded:
            self._loaded[name] = self.dataset.variables[name].compute()
        variable = self._loaded[name]
        return variable.isel(self._index(variable, case)).values.item()

    def is_solved(self, case: Case) -> bool:
        """Whether a case has an answer."""
        return self.entry("status", case) == "ok"

    def error(self, case: Case) -> float:
        """The estimated error of a case's cost. It is 0 on a written grid, whose own cost is the answer."""
        error = self.entry("error_estimate", case) if self.has_estimates else math.nan
        return 0.0 if math.isnan(error) else error

    def within_error(self, case: Case) -> bool:
        """Whether the estimated errors could account for all of a case's change of cost from the base case."""
        change = self.entry(self.goal, case) - self.entry(self.goal, self.base)
        return abs(change) < self.error(case) + self.error(self.base)

    def surface(self, name: str, case: Case) -> xr.Dataset | None:
        """A case's threshold, with its status and any error, at that case's nodes. None if the case lacks it."""
        part = self.dataset[threshold_parts(self.dataset, name)]
        part = part.isel(self._index(part[name].variable, case), drop=True).load()
        present = part[status_name(name)] != ABSENT
        if not present.any():
            return None
        # The sweep's axes hold the nodes of every case, so those of the other cases are dropped.
        case_nodes = {}
        for dim in present.dims:
            other_dims = set(present.dims) - {dim}
            case_nodes[dim] = present.any(other_dims).values
        return part.isel(case_nodes)

    def _index(self, variable: xr.Variable, case: Case) -> Mapping[str, int]:
        """Where a case lies in a variable, which has either the dimension `case` or one for each key."""
        if "case" in variable.dims:
            names = self.dataset["case"].values.tolist()
            return {"case": names.index(self.name(case))}
        return {key: position for key, position in zip(self.keys, case, strict=True) if key in variable.dims}
