"""A machine's limit on a long-run figure, in the words of the key that sets it."""

from functools import partial

from hjb.models.grid_spec import StatedLimit
from hjb.models.machine.keys import MachineKeys
from policies.wording.text import percent

_ALL_DIGITS = 10
"""A level that the user wrote keeps its digits."""
_NO_SERVICE = 0.01
"""A lower service level is that of a backlog which grows without end."""


def stated_limit(spec: MachineKeys) -> StatedLimit | None:
    """The service level or the limit on the average outgoing quality, if the machine has one."""
    if spec.service_level:
        words = f"the service level of {percent(spec.service_level, _ALL_DIGITS)}"
        return StatedLimit("stock.service_level", words, partial(_unmet_service, spec), spec.service_level)
    if spec.quality and spec.quality.enforce == "average":
        words = f"the AOQL of {percent(spec.quality.aoql.payload, _ALL_DIGITS)}"
        return StatedLimit("quality.aoql", words, _unmet_aoql)
    return None


def _unmet_service(spec: MachineKeys, least_missed: float) -> str:
    best = 1 - least_missed
    if best < _NO_SERVICE:
        return (
            "cannot be met: the machine falls ever further behind its demand, so next to none of it is met on time. "
            "Raise production.max_rate, or shorten the stops."
        )
    keys = "production.max_rate"
    if spec.stock and spec.stock.capacity is not None:
        keys = f"stock.capacity or {keys}"
    return (
        f"cannot be met: at best about {percent(best, 3)} of the demand is met on time. "
        f"Ask for less, or raise {keys}."
    )


def _unmet_aoql(least: float) -> str:
    return (
        f"cannot be met: in the long run, at least about {percent(least, 3)} of the parts sold are defective. "
        "Raise it, or allow more inspection or maintenance."
    )
