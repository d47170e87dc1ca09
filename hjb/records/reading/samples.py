"""The samples in a log: so many parts inspected at some age, of which so many were defective."""

import numpy as np

from grids.arrays import Array, Floats
from hjb.records.reading.columns import Reading
from hjb.records.reading.options import column_flag

_INCOMPLETE = "is missing. A sample needs age, inspected and defective, even if 0."


def read_part_counts(log: Reading) -> tuple[Floats, Floats]:
    """The parts inspected and the parts defective, or NaN in a row that is no sample."""
    inspected = log.amounts("inspected")
    defective = log.amounts("defective")
    sampled = ~np.isnan(inspected) | ~np.isnan(defective)
    _check_counts(log, "inspected", inspected, sampled, partner="defective")
    _check_counts(log, "defective", defective, sampled, partner="inspected")
    log.table.refuse(defective > inspected, "defective", "is more than were inspected. Correct it.")
    return inspected, defective


def _check_counts(log: Reading, role: str, counts: Floats, sampled: Array, partner: str) -> None:
    """Refuse a count that is not whole, or is missing from a sample. `partner` is the role of the other count."""
    log.table.refuse(counts % 1 > 0, role, lambda cell: f"counts parts, but is {cell}. Write a whole number.")
    message = _INCOMPLETE
    if role in log:
        log.meanings[role] = f"the parts {role} in each sample"
    elif partner in log:
        message += f" If this is no sample, say {column_flag('ignore', log.names[partner])}."
    log.table.refuse(sampled & np.isnan(counts), role, message)


def sample_rows(log: Reading, age: Floats, inspected: Floats, defective: Floats, in_a_run: Array) -> Array:
    """The rows of the samples that count, in an order that does not depend on the file's."""
    log.table.refuse(~np.isnan(inspected) & np.isnan(age), "age", _INCOMPLETE)
    rows = np.flatnonzero((inspected > 0) & in_a_run)
    order = np.lexsort((defective[rows], inspected[rows], age[rows]))
    return rows[order]
