"""A table as Parquet, a row group to a block."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from policies.export.job import Job
from policies.export.plain import json_text
from policies.extras import require_extra

if TYPE_CHECKING:
    import pyarrow


def write_parquet(job: Job, path: Path) -> None:
    arrow = require_extra("pyarrow", "parquet", "Parquet")
    parquet = require_extra("pyarrow.parquet", "parquet", "Parquet")

    def to_arrow(block: pd.DataFrame) -> "pyarrow.Table":
        # Plain text, whose type is the same in every block, empty or not.
        texts = {name: "string" for name, column in block.items() if column.dtype.kind == "O"}
        return arrow.Table.from_pandas(block.astype(texts), preserve_index=False)

    first_block, table = job.table().peek()
    attributes = json_text(job.dataset.attrs)
    # Pandas reads the second key into `DataFrame.attrs`.
    schema = to_arrow(first_block).schema.with_metadata({"hjb": attributes, "PANDAS_ATTRS": attributes})
    with path.open("wb") as file, parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        for block in table.blocks:
            writer.write_table(to_arrow(block).cast(schema))
