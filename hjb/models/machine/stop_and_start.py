"""The stocks at which a rule switches the machine off and starts it again, read from the best policy."""

import math
from collections.abc import Sequence

from hjb.models.machine.card import START_AT, STOP_AT
from hjb.models.machine.keys import MachineKeys
from hjb.models.machine.readings import level_when_used
from policies.visits import Visits
from policies.wording.rule import Situation, Steps


def stop_and_start_stocks(
    spec: MachineKeys, visits: Visits, situations: Sequence[Situation]
) -> dict[str, list[Steps]]:
    """Both keys of the rule in each situation, if the machine pays to start. A stock that is infinite is no bar."""
    if not spec.switches_off:
        return {}
    _, highest_stock = visits.extent("stock")
    steps: dict[str, list[Steps]] = {STOP_AT: [], START_AT: []}
    for situation in situations:
        stop = level_when_used(visits, STOP_AT, situation, least_use=0)
        start = level_when_used(visits, START_AT, situation, least_use=0)
        if start >= highest_stock:
            start = math.inf
        steps[STOP_AT].append(Steps((stop,), situation=situation))
        steps[START_AT].append(Steps((start,), situation=situation))
    return steps
