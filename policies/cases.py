"""Finding the cases of a sweep in its dataset. docs/sweeps.md describes the format."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from policies.format import require_kind, status_name, threshold_parts

Case = tuple[int, ...]
"""A position along each varied key."""

ABSENT = -1
"""The status of a threshold at a point that the case does not have."""


def setting_text(setting: Any) -> str:
    return setting if isinstance(setting, str) else f"{setting:.12g}"


def list_cases(sizes: Sequence[int], base: Case, one_at_a_time: bool) -> list[Case]:
    """Every combination, or else the base case and those that differ from it in one key."""
    if not one_at_a_time:
        return list(itertools.product(*map(range, sizes)))
    lines = (_along(base, number, size) for number, size in enumerate(sizes))
    return list(dict.fromkeys([base, *itertools.chain(*lines)]))


def _along(case: Case, number: int, size: int) -> list[Case]:
    return [(*case[:number], index, *case[number + 1 :]) for index in range(size)]


class Cases:
    """The cases that a sweep ran. Listing them needs only the dataset's attributes and the keys' coordinates."""

    def __init__(self, dataset: xr.Dataset) -> None:
        require_kind(dataset, "sweep")
        self.dataset, self.goal = dataset, dataset.attrs["goal"]
        self.values = {key: np.atleast_1d(dataset[key].values).tolist() for key in dataset.attrs["base"]}
        self.keys = list(self.values)
        self._texts = [list(map(setting_text, values)) for values in self.values.values()]
        own = map(setting_text, dataset.attrs["base"].values())
        self.base = tuple(
            texts.index(t) if t in texts else 0 for texts, t in zip(self._texts, own, strict=True)
        )
        self.all = list_cases(list(map(len, self._texts)), self.base, dataset.attrs["one_at_a_time"])
        self._scalars: dict[str, xr.Variable] = {}

    def settings(self, case: Case) -> dict[str, Any]:
        return {key: self.values[key][index] for key, index in zip(self.keys, case, strict=True)}

    def name(self, case: Case) -> str:
        """A case's name, such as "stock.demand=0.5".

        If the keys vary one at a time, it has only the key that differs from the base case.
        """
        every = not self.dataset.attrs["one_at_a_time"]
        parts = zip(self.keys, self._texts, case, self.base, strict=True)
        return ", ".join(f"{key}={texts[i]}" for key, texts, i, own in parts if every or i != own) or "base"

    def along(self, key: str) -> list[Case]:
        """A case for each value of a key, with the other keys as in the base case."""
        return _along(self.base, self.keys.index(key), len(self.values[key]))

    def entry(self, name: str, case: Case) -> Any:
        """The number or text that a variable holds for a case."""
        if name not in self._scalars:
            self._scalars[name] = self.dataset.variables[name].compute()
        variable = self._scalars[name]
        return variable.isel(self._index(variable, case)).values.item()

    def error(self, case: Case) -> float:
        """The estimated error of a case's cost. It is 0 on a written grid, whose own cost is the answer."""
        error = self.entry("error_estimate", case) if "error_estimate" in self.dataset else math.nan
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
        return part.isel({dim: present.any(set(present.dims) - {dim}).values for dim in present.dims})

    def _index(self, variable: xr.Variable, case: Case) -> Mapping[str, int]:
        if "case" in variable.dims:
            return {"case": self.dataset["case"].values.tolist().index(self.name(case))}
        return {key: index for key, index in zip(self.keys, case, strict=True) if key in variable.dims}
