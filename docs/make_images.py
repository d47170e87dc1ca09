"""Remake the images of the README and the gallery: `python docs/make_images.py`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

import hjb
from policies.plots.fit import plot_fit

DOCS = Path(__file__).resolve().parent


def solved(name: str, overrides: dict[str, Any] | None = None) -> xr.Dataset:
    return hjb.solve(hjb.load(DOCS.parent / "configs" / f"{name}.yaml", overrides))


def example(name: str) -> tuple[xr.Dataset, Any, Any]:
    """An example's result, and the two panels of a new figure."""
    left, right = Figure(figsize=(9, 3.3), layout="constrained").subplots(1, 2)
    return solved(name), left, right


def figures() -> Iterator[tuple[str, Any, int]]:
    """Each image's name, figure and dots per inch."""
    yield "policy", hjb.plot_policy(solved("filler"))[0].figure, 150

    yield "fit", plot_fit(hjb.fit(DOCS.parent / "configs/sample_log.csv"))[0].figure, 90
    yield "path", hjb.plot_path(hjb.simulate(solved("basic"), runs=2, time=10))[0].figure, 80

    result, left, right = example("parallel_machines")
    hjb.plot_threshold(result, "hedging_point", ax=left)
    yield "parallel_machines", hjb.plot_threshold(result, "spare_level", ax=right).figure, 90

    result, left, right = example("buffered_line")
    hjb.plot_threshold(result, "first_level", ax=left)
    yield "buffered_line", hjb.plot_threshold(result, "second_level", ax=right).figure, 90

    result, left, right = example("two_products")
    hjb.plot_zones(result, "rate_a", ax=left)
    hjb.plot_zones(result, "switch_to_b", ax=right)
    for panel in (left, right):
        panel.get_legend().set_loc("upper right")
    yield "two_products", right.figure, 90

    result, left, right = example("perishable_stock")
    hjb.plot_threshold(result, "stock_target", ax=left)
    hjb.plot_threshold(result, "stock_target", ax=right, over=["time", "phase"], mode="busy")
    yield "perishable_stock", right.figure, 90

    result, left, right = example("noisy_demand")
    hjb.plot_control(result.sel(stock=~result["rush_order"].squeeze(drop=True)), "production_rate", ax=left)
    yield "noisy_demand", hjb.plot_value(result, ax=right).figure, 90

    result, left, right = example("age_replacement")
    hjb.plot_curves(result, ax=left)
    yield "age_replacement", hjb.plot_value(result, ax=right).figure, 90

    result, left, right = example("shocks")
    hjb.plot_control(result, "replace", ax=left)
    yield "shocks", hjb.plot_value(result, ax=right).figure, 90

    result, left, right = example("gamma_wear")
    hjb.plot_control(result.sel(wear=slice(None, result["wear_limit"].item())), "interval", ax=left)
    yield "gamma_wear", hjb.plot_value(result, ax=right).figure, 90

    result, whole = solved("spare_part"), Figure(figsize=(9, 3.3), layout="constrained").subplots()
    hjb.plot_value(result, ax=whole, mode=["bare", "ordered", "stocked"])
    whole.set_title("Cost relative to the start (if ordered, just now)", loc="left")
    for name, word in (("order_age", "order"), ("replacement_age", "fit")):
        age = result[name].max().item()
        whole.axvline(age, color="0.5", linewidth=1)
        whole.text(age, 1.1, f" {word}")
    yield "spare_part", whole.figure, 90

    result, left, right = example("weekend_service")
    hjb.plot_zones(result, "service", ax=left)
    levels = [result["vibration"].sel(vibration=level, method="nearest").item() for level in (1, 2, 3)]
    hjb.plot_value(result, ax=right, over=["hour", "vibration"], vibration=levels)
    for panel, place in ((left, "upper left"), (right, (0.03, 0.12))):
        panel.get_legend().set_loc(place)
        panel.set_xticks(range(0, 168, 24), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
        panel.set_xlabel("Start of the day")
    yield "weekend_service", right.figure, 90

    result, left, right = example("tandem")
    hjb.plot_zones(result, "maintain_1", ax=left, over=["age_1", "buffer"], mode="up-up", stock=2, age_2=0)
    hjb.plot_zones(result, "maintain_2", ax=right, over=["age_2", "stock"], mode="up-up", buffer=2, age_1=0)
    yield "tandem", right.figure, 90

    result, left, right = example("shared_stop")
    others = {"over": ["age_1", "age_2"], "age_3": 0.25, "age_4": 0.25}
    hjb.plot_zones(result, "visit", ax=left, mode="run", **others)
    hjb.plot_value(result, ax=right, mode="run", **others)
    yield "shared_stop", right.figure, 90

    result, left, right = example("shared_crew")
    hjb.plot_zones(result, "maintain_1", ax=left, over=["age_1", "age_2"], mode="up-up-up", age_3=0)
    hjb.plot_zones(result, "mend_3", ax=right, over=["age_1", "age_2"], mode="up-up-waiting", age_3=0)
    yield "shared_crew", right.figure, 90

    result, left, right = example("minor_major")
    hjb.plot_zones(result, "major", ax=left, demand_level=0)
    hjb.plot_zones(result, "minor", ax=right, demand_level=1)
    for panel in (left, right):
        panel.get_legend().set_loc("lower left")
    left.set_title("Major maintenance, in a slack spell", loc="left")
    right.set_title("Minor maintenance, in a busy spell", loc="left")
    yield "minor_major", right.figure, 90


if __name__ == "__main__":
    for name, figure, dpi in figures():
        figure.savefig(DOCS / "images" / f"{name}.png", dpi=dpi)
