"""Print the oldest versions that pyproject.toml allows, as pins for pip. `make oldest` tests on them."""

import tomllib
from pathlib import Path

EXTRAS = ("dask", "netcdf", "parquet", "xlsx")

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))[
        "project"
    ]
    optional = (each for extra in EXTRAS for each in project["optional-dependencies"][extra])
    print(*(each.replace(">=", "==") for each in (*project["dependencies"], *optional)), sep="\n")
