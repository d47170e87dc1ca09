"""What an export holds: a table for formats of rows, and arrays for formats of arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr

from policies.attrs.common import result_attrs
from policies.export.rule_tables import decision_table, surface_table, variant_table
from policies.export.sweep_tables import case_table, sweep_threshold_table
from policies.export.tables import ExportTable, state_table, threshold_names, threshold_table
from policies.format import threshold_parts


class Content(NamedTuple):
    """The name of a table, and the function that makes it from a result."""

    name: str
    table: Callable[[xr.Dataset], ExportTable]


CONTENTS = {
    "policy": (Content("states", state_table), Content("thresholds", threshold_table)),
    "rule": (Content("rules", surface_table), Content("decision", decision_table)),
    "comparison": (Content("variants", variant_table), Content("variants", variant_table)),
    "sweep": (Content("cases", case_table), Content("thresholds", sweep_threshold_table)),
}
"""For each kind of result, its full table and its compact one."""


@dataclass(frozen=True)
class Job:
    """A result to export. If `compact`, only its thresholds or its decision are written."""

    dataset: xr.Dataset
    compact: bool

    @property
    def _content(self) -> Content:
        full, compact = CONTENTS[result_attrs(self.dataset)["kind"]]
        return compact if self.compact else full

    @property
    def name(self) -> str:
        """What the table holds, such as "states"."""
        return self._content.name

    def table(self) -> ExportTable:
        """A fresh table, to be read once."""
        return self._content.table(self.dataset)

    def arrays(self) -> xr.Dataset:
        """The result, or only its threshold surfaces. None of it is read yet."""
        if self.name != "thresholds":
            return self.dataset
        kept: set[str] = set()
        for name in threshold_names(self.dataset):
            kept.update(threshold_parts(self.dataset, name))
        return self.dataset.drop_vars(self.dataset.data_vars.keys() - kept)
