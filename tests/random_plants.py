"""Random machines with no grid, each of which can be written in any units."""

import numpy as np

import hjb


def random_plant(seed, part=1.0, time=1.0, money=1.0):
    """In the plant's own units its capacity, its mean repair time and its holding cost are 1.

    `part`, `time` and `money` say how many of the config's units make one of those.
    """
    rng = np.random.default_rng([12, seed])

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    life, wear, demand = between(8, 3000), rng.uniform(1.2, 4), rng.uniform(0.3, 0.8)
    repair_cost, flow, per_part = life * between(0.1, 5) * money, part / time, money / part
    shortage = between(3, 100)
    hazard = f"{wear / (life * part)} * (age / {life * part})^{wear - 1}"
    config = {
        "model": "machine",
        "objective": maybe(0.5, discount_rate=between(0.01, 1) / life / time) or {"criterion": "average"},
        "stock": {"demand": demand * flow, "holding_cost": per_part / time}
        | (
            maybe(0.3, lost_sale_cost=(10 + 3 * shortage) * per_part)
            or {"backlog_cost": shortage * per_part / time}
        ),
        "production": {"max_rate": flow, **maybe(0.7, unit_cost=between(0.1, 8) * per_part)},
        "failure": {"rate": f"production_rate * {hazard}" if rng.random() < 0.7 else f"{flow} * {hazard}"},
        "repair": {"mean_time": time, "fixed_cost": repair_cost}
        | maybe(0.3, sd_time=time * float(rng.choice([0, 0.5])))
        | maybe(0.3, age_kept=rng.uniform(0.2, 0.7)),
        **maybe(
            0.85,
            preventive={"mean_time": between(0.1, 1) * time, "fixed_cost": repair_cost * between(0.05, 0.5)}
            | maybe(0.2, request_rate={"min": 0, "max": 1 / time})
            | maybe(0.2, age_kept=rng.uniform(0.1, 0.3)),
        ),
    }
    if rng.random() < 0.5:
        defects = f"0.01 + 0.1 * (1 - exp(-(age / {life * part})^2))"
        config["quality"] = {"defect_share": defects, "defect_cost": between(1, 30) * per_part}
        config |= maybe(0.6, inspection={"unit_cost": between(0.05, 1) * per_part})
    if rng.random() < 0.2:
        config["failure"] = {"rate": config["failure"]["rate"] + " * (1 + 0.3 * failures)", "max_count": 2}
        config["repair"]["start_rate"] = 20 / time
        config["replacement"] = {
            "start_rate": 20 / time,
            "mean_time": 2 * time,
            "fixed_cost": 3 * repair_cost,
        }
    return hjb.load(config)
