"""What to do, in sentences, for a model that has none of its own: its decisions, thresholds and controls."""

import xarray as xr

from policies.attrs.actions import Actions, Bound, ControlUse, DecisionUse, Estimate, Trigger
from policies.attrs.policy import policy_attrs
from policies.attrs.variables import threshold_attrs
from policies.format import error_name, is_integer, with_role
from policies.summary.costs import is_evaluated, with_error
from policies.summary.levels import SingleLevel, single_levels
from policies.visits import Visits
from policies.wording.text import listed, sentence, words
from policies.wording.units import SHARE, label, subject, units_of

_MOST_OF_A_KIND = 5
"""The opening is one paragraph, so it states no more decisions than this, and no more controls."""
_UNMEASURED_DIGITS = 3
"""The digits of a figure whose error is not known."""


def action_sentences(dataset: xr.Dataset, visits: Visits | None) -> list[str]:
    """The main decisions, each threshold that is one number, and the controls that no threshold describes."""
    if is_evaluated(dataset) or not _is_whole(dataset):
        return []
    attrs = policy_attrs(dataset)
    actions = attrs.get("actions", Actions(decisions=[], controls=[]))
    levels = [level for name in with_role(dataset, "threshold") for level in _levels(dataset, visits, name)]

    sentences = []
    for decision in stated_decisions(dataset):
        own_levels = [_level_of(dataset, decision, trigger, levels) for trigger in decision["triggers"]]
        sentences.append(_decision_sentence(dataset, decision, own_levels))
        levels = [level for level in levels if level not in own_levels]
    sentences += [_threshold_sentence(dataset, level) for level in levels]
    controls = [use for use in actions["controls"] if not _has_threshold(dataset, use)]
    sentences += [_control_sentence(dataset, use) for use in controls[:_MOST_OF_A_KIND]]

    if sentences and attrs["criterion"] == "finite_horizon":
        sentences.append("That holds at time 0, and may change as the horizon nears.")
    return sentences


def stated_decisions(dataset: xr.Dataset) -> list[DecisionUse]:
    """The decisions that the opening states, in the order of their modes."""
    actions = policy_attrs(dataset).get("actions")
    if not actions or not _is_whole(dataset):
        return []
    modes = dataset["mode"].values.tolist()
    commonest = actions["decisions"][:_MOST_OF_A_KIND]

    def place(use: DecisionUse) -> tuple[int, bool, int, str]:
        # Where two are due, the one with more conditions is taken first, or it would never be taken.
        conditions = sum(len(trigger.get("provided", [])) for trigger in use["triggers"])
        return modes.index(use["mode"]), use.get("is_last", False), -conditions, use["name"]

    return sorted(commonest, key=place)


def _is_whole(dataset: xr.Dataset) -> bool:
    """Whether a result still has all its states. A slice may lack the modes and levels that the sentences name."""
    return dataset["value"].size == policy_attrs(dataset)["states"]


def _levels(dataset: xr.Dataset, visits: Visits | None, name: str) -> list[SingleLevel]:
    """A threshold's single levels, except any so far out that a cut end may have made them."""
    levels = single_levels(dataset, name)
    if visits is None:
        return levels
    low, high = visits.reach(threshold_attrs(dataset, name)["along"])
    return [level for level in levels if visits.is_used(name) or low <= level.level <= high]


def _decision_sentence(dataset: xr.Dataset, use: DecisionUse, levels: list[SingleLevel | None]) -> str:
    """Such as: Choose "order" when stock is down to 0, and set Q to 253 +/- 1."""
    text = _meaning(dataset, use) or f'choose "{label(dataset, use["name"])}"'
    conditions = [
        _condition(dataset, trigger, level) for trigger, level in zip(use["triggers"], levels, strict=True)
    ]
    joint_axes = [subject(dataset, axis) for axis in use.get("joint_axes", [])]
    if joint_axes:
        source = "its table and hjb lookup" if _has_table(dataset, use) else "hjb lookup"
        text += f" by {listed(joint_axes)} together, since no single level says when (see {source})"
    elif conditions:
        text += f" when {', or when '.join(conditions)}{_caveats(use)}"
    elif use.get("is_last"):
        text += " as soon as no other decision is due"
    elif use["is_at_once"]:
        text += " at once"
    elif use["is_restricted"]:
        text += " in some or all of the states that allow it"
    else:
        text += " in some states, which hjb lookup gives"

    amounts = [
        f"{label(dataset, name)} to {_estimate_text(dataset, name, amount)}"
        for name, amount in use["amounts"].items()
    ]
    if amounts:
        text += f", and set {listed(amounts)}"
    landings = [
        f"{subject(dataset, axis)} to {_estimate_text(dataset, axis, landing)}"
        for axis, landing in use["landings"].items()
        if not any(landing["low"] == amount["low"] for amount in use["amounts"].values())
    ]
    if landings:
        text += f", which takes {listed(landings)}"
    return _in_mode(dataset, use["mode"], text)


def _caveats(use: DecisionUse) -> str:
    """What a decision's conditions leave out."""
    text = ", if the model allows it then" if use["is_restricted"] else ""
    if not all(trigger["is_enough"] for trigger in use["triggers"]):
        text += ", depending also on the rest of the state (see hjb lookup)"
    return text


def _has_table(dataset: xr.Dataset, use: DecisionUse) -> bool:
    names = with_role(dataset, "threshold")
    return any(use["name"] in threshold_attrs(dataset, name)["controls"] for name in names)


def _thresholds_of(dataset: xr.Dataset, use: DecisionUse, trigger: Trigger) -> list[str]:
    """The thresholds that the model names for one boundary of a decision."""
    names = []
    for name in with_role(dataset, "threshold"):
        attrs = threshold_attrs(dataset, name)
        is_of_decision = attrs["controls"] == [use["name"]] and use["mode"] in attrs["modes"]
        if is_of_decision and attrs["along"] == trigger["axis"] and attrs["side"] == trigger["side"]:
            names.append(name)
    return names


def _level_of(
    dataset: xr.Dataset, use: DecisionUse, trigger: Trigger, levels: list[SingleLevel]
) -> SingleLevel | None:
    """The single threshold that describes a boundary. It may be placed between nodes, and so be more exact."""
    names = _thresholds_of(dataset, use, trigger)
    candidates = [level for level in levels if level.name in names and level.mode == use["mode"]]
    return min(candidates, key=lambda level: abs(level.level - trigger["level"]["low"]), default=None)


def _meaning(dataset: xr.Dataset, use: DecisionUse) -> str:
    """The model's own words for a decision, if its thresholds agree on any."""
    names = [name for trigger in use["triggers"] for name in _thresholds_of(dataset, use, trigger)]
    meanings = {threshold_attrs(dataset, name)["meaning"] for name in names}
    return meanings.pop() if len(meanings) == 1 else ""


def _condition(dataset: xr.Dataset, trigger: Trigger, level: SingleLevel | None) -> str:
    axis = trigger["axis"]
    verb = "reaches" if trigger["side"] == "above" else "is down to"
    if level is None:
        figure = _estimate_text(dataset, axis, trigger["level"])
    else:
        figure = f"{_level_text(dataset, level)} ({label(dataset, level.name)})"
    bounds = [_bound_text(dataset, bound) for bound in trigger.get("provided", [])]
    return " and ".join([f"{subject(dataset, axis)} {verb} {figure}", *bounds])


def _bound_text(dataset: xr.Dataset, bound: Bound) -> str:
    axis = bound["axis"]
    way = "at least" if bound["side"] == "above" else "at most"
    return f"{subject(dataset, axis)} is {way} {_estimate_text(dataset, axis, bound['level'])}"


def _threshold_sentence(dataset: xr.Dataset, level: SingleLevel) -> str:
    attrs = threshold_attrs(dataset, level.name)
    name = label(dataset, level.name)
    name = f"the {name}" if " " in name else f"the threshold {name}"
    text = f"{name} is at {label(dataset, attrs['along'])} {_level_text(dataset, level)}"
    if attrs["meaning"]:
        text += f": {attrs['meaning']} from there {'up' if attrs['side'] == 'above' else 'down'}"
    return _in_mode(dataset, level.mode, text)


def _has_threshold(dataset: xr.Dataset, use: ControlUse) -> bool:
    """Whether a control moves in steps that a threshold tells better: in words, or placed between the nodes."""
    if not use["has_steps"] and use["axis"] is not None:
        return False
    for name in with_role(dataset, "threshold"):
        attrs = threshold_attrs(dataset, name)
        is_placed = error_name(name) in dataset and not is_integer(dataset, attrs["along"])
        if (
            use["name"] in attrs["controls"]
            and use["mode"] in attrs["modes"]
            and (attrs["meaning"] or is_placed)
        ):
            return True
    return False


def _control_sentence(dataset: xr.Dataset, use: ControlUse) -> str:
    name = use["name"]
    axis = use["axis"]
    settings = [_estimate_text(dataset, name, setting, use["has_steps"]) for setting in use["settings"]]
    if axis is None:
        return _in_mode(dataset, use["mode"], f"keep {label(dataset, name)} at {settings[0]}")

    points = [_point_text(dataset, axis, point) for point in use["points"]]
    if len(set(settings)) == 1:
        phrases = [f"{settings[0]} over its usual range"]
    elif use["has_steps"]:
        phrases = _step_phrases(dataset, use, axis, settings)
    else:
        phrases = [f"{setting} at {point}" for setting, point in zip(settings, points, strict=True)]
    text = f"set {label(dataset, name)} by {subject(dataset, axis)}: {listed(phrases)}"
    held = [
        f"{label(dataset, other)} {_point_text(dataset, other, point)}"
        for other, point in use["held"].items()
    ]
    if held:
        text += f" (that is at {listed(held)}, and differs elsewhere)"
    return _in_mode(dataset, use["mode"], text)


def _step_phrases(dataset: xr.Dataset, use: ControlUse, axis: str, settings: list[str]) -> list[str]:
    """Each setting with where it holds. One that holds at a single node is given "at" that, and the next "above"."""
    nodes = dataset[axis].values.searchsorted(use["points"])
    points = [_point_text(dataset, axis, point) for point in use["points"]]
    phrases = [f"{settings[0]} below {points[1]}"]
    follows_single_node = False
    for step in range(1, len(settings)):
        is_single_node = step + 1 < len(nodes) and nodes[step + 1] == nodes[step] + 1
        if is_single_node:
            phrases.append(f"{settings[step]} at {points[step]}")
        elif follows_single_node:
            phrases.append(f"{settings[step]} above that")
        else:
            phrases.append(f"{settings[step]} from {points[step]}")
        follows_single_node = is_single_node
    return phrases


def _in_mode(dataset: xr.Dataset, mode: str, text: str) -> str:
    """A clause as a sentence, with its mode if the model has several."""
    if dataset.sizes["mode"] > 1:
        text = f"in mode {words(mode)}, {text}"
    return sentence(text) + "."


def _point_text(dataset: xr.Dataset, axis: str, point: float) -> str:
    return units_of(dataset).figure(axis, point, _UNMEASURED_DIGITS)


def _level_text(dataset: xr.Dataset, level: SingleLevel) -> str:
    units = units_of(dataset)
    if units.of(level.name) == SHARE:
        return units.figure(level.name, level.level)
    return units.with_unit(level.name, level.text)


def _estimate_text(dataset: xr.Dataset, name: str, estimate: Estimate, is_listed: bool = False) -> str:
    """A range, or one figure with its error. One that `is_listed` among a control's settings has none."""
    units = units_of(dataset)
    figure = estimate["low"]
    if figure < estimate["high"]:
        return f"between {units.between(name, figure, estimate['high'], 'and')}"
    if estimate["error"] is not None and units.of(name) != SHARE:
        return units.with_unit(name, with_error(figure, estimate["error"]))
    text = units.figure(name, figure, _UNMEASURED_DIGITS)
    return text if is_listed or not figure or is_integer(dataset, name) else f"about {text}"
