"""A table as one object of strict JSON: its attributes, its columns and its rows, a row to a line."""

import math
from pathlib import Path

from policies.export.job import Job
from policies.export.plain import json_text, row_batches


def write_json(job: Job, path: Path) -> None:
    table = job.table()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f'{{"attributes": {json_text(job.dataset.attrs)},\n')
        file.write(f'"columns": {json_text(table.columns)},\n"rows": [')
        separator = "\n"
        for rows in row_batches(table, _cell, missing="null"):
            lines = map(",".join, rows)
            file.write(separator + "[" + "],\n[".join(lines) + "]")
            separator = ",\n"
        file.write("\n]}\n")


def _cell(entry: str | float) -> str:
    """An entry as JSON text. Floats, the most common entries, use `repr`, which is far quicker."""
    if type(entry) is float and math.isfinite(entry):
        return repr(entry)
    return json_text(entry)
