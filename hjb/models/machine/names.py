"""The names that a machine's modes, variables and figures take, and which are left for maintenance options."""

from collections.abc import Collection, Mapping

from grids.errors import InputError
from hjb.config.tokens import is_name
from policies.format import error_name, status_name

RUNNING = "operational"
"""The mode in which the machine can make parts."""
OFF = "off"
"""The mode of a sound machine that must pay to start again."""
IS_OFF = "is_off"
"""In a rule for maintenance: 1 in that mode, and 0 in any other."""
UP = (RUNNING, OFF)
START_UP = "start_up"
SHUT_DOWN = "shut_down"
"""The decisions that lead from one of those modes to the other."""
MISSED = "missed_demand"
"""The long-run figure that a service level limits: the share of the demand that is not met on time."""
DOWN = "_reman_down"
"""Ends the name of each mode in which the second machine is down."""
AWAITING = "awaiting_"
"""Begins the name of a mode in which repair or replacement is chosen, but has not started."""
THRESHOLD_OF = {
    "hedging_point": "production_rate",
    "remanufacturing_threshold": "remanufacturing_rate",
    "replacement_failures": "replace",
}
"""The keys of `policy` that fix a control, apart from those of maintenance and of starting."""
SWITCH_OF = {"stop_stock": SHUT_DOWN, "start_stock": START_UP}
"""Those of a machine that has the mode `OFF`."""
BLOCK_OF = {
    "production_rate": "stock",
    "inspection_rate": "inspection",
    "remanufacturing_rate": "remanufacturing",
    "replace": "replacement",
}
"""The block of the config that each control needs. Any other control is a maintenance option."""
_THRESHOLDS = (*THRESHOLD_OF, "replacement_stock", "inspection_age")
_TAKEN = {
    "a mode": (RUNNING, "repair", "replacement", "failed", AWAITING + "repair", AWAITING + "replacement"),
    "an axis": ("mode", "stock", "recovery", "age", "failures", "demand_level", "phase", "time"),
    "a control": (*THRESHOLD_OF.values(), "inspection_rate"),
    "a threshold": (*_THRESHOLDS, *map(status_name, _THRESHOLDS), *map(error_name, _THRESHOLDS)),
    "a curve": ("failure_rate", "repair_time", "defect_share", "nominal_inspection"),
    "an event": ("failure",),
    "a cost": (
        "value", "holding", "backlog", "lost_sales", "production", "inspection", "rectification", "disposal",
        "remanufacturing", "quality",
    ),
}  # fmt: skip
"""The names that a maintenance option cannot have, by what has them already."""


def age_name(option: str) -> str:
    """The name of a maintenance option's threshold."""
    return f"{option}_age"


def check_option_names(options: Collection[str], also_taken: Mapping[str, str]) -> None:
    """Refuse an option whose name, or whose threshold's, is not a name or belongs to something else."""
    taken = {name: what for what, names in _TAKEN.items() for name in names} | dict(also_taken)
    for option in options:
        key = f"preventive.options.{option}"
        if not (option.isidentifier() and is_name(option)) or option.startswith("_"):
            raise InputError(
                "must be a name of letters, digits and _, starting with a letter. Rename it.", key
            )
        if option.endswith(DOWN):
            raise InputError(f"names that end in {DOWN} are kept for the second machine. Rename it.", key)
        threshold = age_name(option)
        needed = (option, threshold, status_name(threshold), error_name(threshold))
        for name in needed:
            if name in taken:
                raise InputError(f"the name '{name}' is taken by {taken[name]}. Rename the option.", key)
        taken |= dict.fromkeys(needed, f"the option '{option}'")
