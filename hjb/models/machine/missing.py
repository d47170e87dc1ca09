"""The keys that a machine's config must have because of its other keys.

They are found in the data as written, so that they can be reported together with all other missing keys.
"""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

from grids.errors import InputError

NO_BACKLOG_COST = "is missing. Add it, or give stock.lost_sale_cost and set grid.stock.min to 0."
_NEEDS = {
    "remanufacturing": "stock",
    "grid.stock": "stock",
    "quality": "production",
    "inspection": "quality",
    "rectification": "inspection",
}


def written(data: Mapping[str, Any], key: str) -> Any:
    """What the data holds under a dotted key, or None."""
    found: Any = data
    return reduce(lambda at, name: at.get(name) if isinstance(at, Mapping) else None, key.split("."), found)


def without_idle_production(data: Any) -> Any:
    """The data without a `production` block that only says `ageing: 1` of a machine that has no stock.

    A fitted fragment says so, to suit any machine. One that makes nothing ages at that rate anyway.
    """
    idle = written(data, "production") == {"ageing": 1} and written(data, "stock") is None
    return {key: block for key, block in data.items() if key != "production"} if idle else data


def missing_keys(data: Mapping[str, Any]) -> Iterator[InputError]:
    data = without_idle_production(data)

    def has(key: str) -> bool:
        return written(data, key) is not None

    def lacks(block: str, *keys: str) -> bool:
        return isinstance(written(data, block), Mapping) and not any(has(f"{block}.{key}") for key in keys)

    if lacks("objective", "discount_rate", "horizon") and written(data, "objective.criterion") in (
        None,
        "discounted",
    ):
        yield InputError("is missing. Add it, or write criterion: average.", "objective.discount_rate")
    if lacks("stock", "backlog_cost"):
        nodes = written(data, "grid.stock.nodes")
        lowest = nodes[0] if isinstance(nodes, list) and nodes else written(data, "grid.stock.min")
        if lowest is None and not has("stock.lost_sale_cost"):
            yield InputError(
                "is missing. Add it, or give stock.lost_sale_cost for lost sales.", "stock.backlog_cost"
            )
        elif isinstance(lowest, int | float) and lowest < 0:
            yield InputError(NO_BACKLOG_COST, "stock.backlog_cost")
    if has("stock") and not has("production"):
        yield InputError("is missing. Add it, with max_rate: the stock must be filled.", "production")
    if lacks("failure", "rate", "hazard", "weibull"):
        yield InputError("is missing. Add it, or give failure.weibull.", "failure.rate")
    if lacks("failure.weibull", "scale", "mean"):
        yield InputError("is missing. Add it, or give the mean life as mean.", "failure.weibull.scale")
    if lacks("preventive", "mean_time", "options"):
        yield InputError("is missing. Add it.", "preventive.mean_time")
    if lacks("preventive", "mean_time") and isinstance(
        options := written(data, "preventive.options"), Mapping
    ):
        for name, option in options.items():
            if isinstance(option, Mapping) and "mean_time" not in option:
                yield InputError(
                    "is missing. Add it here, or beside options for all of them.",
                    f"preventive.options.{name}.mean_time",
                )
    for key, block in _NEEDS.items():
        if has(key) and not has(block) and not (block == "production" and has("stock")):
            yield InputError(f"needs the {block} block. Add that, or remove this one.", key)
