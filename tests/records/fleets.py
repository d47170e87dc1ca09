"""Seeded histories of machines whose law is known, drawn run by run."""

import numpy as np
import pandas as pd


def history(
    seed, machines=4, jobs=30, *, shape=2.6, kept=(0, 0), growth=1, frailty=0, due=900, replace_at=None
):
    """Rows of machine, type of work, running hours at its start, and its hours. The Weibull scale is 1000.

    A repair and a maintenance keep the two shares `kept` of the age. Maintenance is due about `due` after any work.
    """
    random, rows = np.random.default_rng(seed), []
    for machine in range(machines):
        age = meter = failures = 0
        own = random.gamma(1 / frailty, frailty) if frailty else 1
        for _ in range(jobs):
            hazard = random.exponential() / (own * growth**failures)
            life, wait = (
                1000 * ((age / 1000) ** shape + hazard) ** (1 / shape) - age,
                due * random.uniform(0.6, 1.4),
            )
            meter += min(life, wait)
            if life > wait:
                age, work = kept[1] * (age + wait), [("Preventive", random.gamma(9, 2 / 9))]
            elif failures == replace_at:
                age, failures, work = 0, 0, [("Breakdown", 0), ("Replacement", random.gamma(16, 1.5))]
            else:
                age, failures, work = (
                    kept[0] * (age + life),
                    failures + 1,
                    [("Breakdown", random.lognormal(1.6, 0.6))],
                )
            rows += [(f"M{machine + 1}", kind, meter, hours) for kind, hours in work]
    return pd.DataFrame(rows, columns=["machine", "type", "meter", "downtime"])


def work_orders(events):
    """The same on a calendar, to the minute, from 2023 on."""
    down = (events.downtime * 60).round()
    minutes = (events.meter * 60).round() + down.groupby(events.machine).cumsum() - down
    start = pd.Timestamp("2023-01-01") + pd.to_timedelta(minutes, "min")
    return events[["machine", "type"]].assign(start=start, end=start + pd.to_timedelta(down, "min"))
