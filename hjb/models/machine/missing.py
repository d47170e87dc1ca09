"""The keys that a machine's config must have because of its other keys.

They are found in the data as written, so that they can be reported together with all other missing keys.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from grids.errors import InputError
from policies.attrs.common import ConfigData

NO_BACKLOG_COST = "is missing. Add it, or give stock.lost_sale_cost and set grid.stock.min to 0."
_NEEDS = {
    "remanufacturing": "stock",
    "grid.stock": "stock",
    "grid.calendar": "calendar",
    "quality": "production",
    "inspection": "quality",
    "rectification": "inspection",
}
"""The block without which each of these keys has no meaning."""


def written(data: object, key: str) -> Any:
    """What the data holds under a dotted key, or None. The data is not yet checked, so it may be of any shape."""
    for name in key.split("."):
        if not isinstance(data, Mapping):
            return None
        data = data.get(name)
    return data


def without_idle_production(data: ConfigData) -> ConfigData:
    """The data without a `production` block that only says `ageing: 1` of a machine that has no stock.

    A fitted fragment says so, to suit any machine. One that makes nothing ages at that rate anyway.
    """
    if written(data, "production") != {"ageing": 1} or _has(data, "stock"):
        return data
    return {key: block for key, block in data.items() if key != "production"}


def missing_keys(data: ConfigData) -> Iterator[InputError]:
    """An error for each missing key, in the order in which they are reported."""
    data = without_idle_production(data)
    yield from _missing_in_objective(data)
    yield from _missing_for_stock(data)
    yield from _missing_in_failure(data)
    yield from _missing_in_preventive(data)
    yield from _missing_blocks(data)
    yield from _missing_calendar(data)


def _has(data: ConfigData, key: str) -> bool:
    return written(data, key) is not None


def _lacks(data: ConfigData, block: str, *keys: str) -> bool:
    """Whether a block is written, but with none of these keys."""
    if not isinstance(written(data, block), Mapping):
        return False
    return not any(_has(data, f"{block}.{key}") for key in keys)


def _missing_in_objective(data: ConfigData) -> Iterator[InputError]:
    may_be_discounted = written(data, "objective.criterion") in (None, "discounted")
    if may_be_discounted and _lacks(data, "objective", "discount_rate", "horizon"):
        yield InputError("is missing. Add it, or write criterion: average.", "objective.discount_rate")


def _missing_for_stock(data: ConfigData) -> Iterator[InputError]:
    if _lacks(data, "stock", "backlog_cost"):
        lowest = _lowest_stock(data)
        if lowest is None and not _has(data, "stock.lost_sale_cost"):
            yield InputError(
                "is missing. Add it, or give stock.lost_sale_cost for lost sales.", "stock.backlog_cost"
            )
        elif isinstance(lowest, int | float) and lowest < 0:
            yield InputError(NO_BACKLOG_COST, "stock.backlog_cost")
    if _has(data, "stock") and not _has(data, "production"):
        yield InputError("is missing. Add it, with max_rate: the stock must be filled.", "production")


def _lowest_stock(data: ConfigData) -> object:
    """The lower end of the stock axis as it is written, or None."""
    nodes = written(data, "grid.stock.nodes")
    if isinstance(nodes, list) and nodes:
        return nodes[0]
    return written(data, "grid.stock.min")


def _missing_in_failure(data: ConfigData) -> Iterator[InputError]:
    if _lacks(data, "failure", "rate", "hazard", "weibull"):
        yield InputError("is missing. Add it, or give failure.weibull.", "failure.rate")
    if _lacks(data, "failure.weibull", "scale", "mean"):
        yield InputError("is missing. Add it, or give the mean life as mean.", "failure.weibull.scale")


def _missing_in_preventive(data: ConfigData) -> Iterator[InputError]:
    if not _lacks(data, "preventive", "mean_time"):
        return
    options = written(data, "preventive.options")
    if options is None:
        yield InputError("is missing. Add it.", "preventive.mean_time")
    elif isinstance(options, Mapping):
        for name, option in options.items():
            if isinstance(option, Mapping) and "mean_time" not in option:
                yield InputError(
                    "is missing. Add it here, or beside options for all of them.",
                    f"preventive.options.{name}.mean_time",
                )


def _missing_calendar(data: ConfigData) -> Iterator[InputError]:
    if _has(data, "calendar") or _has(data, "parameters.calendar"):
        return
    for key in ("production.when", "preventive.when", "stock.demand"):
        if re.search(r"\bcalendar\b", str(written(data, key))):
            yield InputError(
                f"is missing, but {key} uses it. Add it, such as {{period: 1 week}}.", "calendar"
            )
            return


def _missing_blocks(data: ConfigData) -> Iterator[InputError]:
    for key, block in _NEEDS.items():
        already_reported = block == "production" and _has(data, "stock")
        if _has(data, key) and not _has(data, block) and not already_reported:
            yield InputError(f"needs the {block} block. Add that, or remove this one.", key)
