"""A table as Parquet, a row group to a block."""

from pathlib import Path
from typing import Any

import pandas as pd

from policies.export.job import Job
from policies.export.plain import json_text
from policies.extras import require_extra


def write_parquet(job: Job, path: Path) -> None:
    arrow, parquet = (require_extra(name, "parquet", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))

    def converted(block: pd.DataFrame) -> Any:
        # Plain text, whose type is the same in every block, empty or not.
        texts = {name: "string" for name, column in block.items() if column.dtype.kind == "O"}
        return arrow.Table.from_pandas(block.astype(texts), preserve_index=False)

    first, table = job.table().peek()
    # Pandas reads its key into `DataFrame.attrs`.
    about = json_text(job.dataset.attrs)
    schema = converted(first).schema.with_metadata({"hjb": about, "PANDAS_ATTRS": about})
    with path.open("wb") as file, parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        for block in table.blocks:
            writer.write_table(converted(block).cast(schema))
