"""A policy's main decisions and controls, with errors from how they move between the grids."""

import contextlib
from collections.abc import Hashable

import numpy as np

from grids.arrays import Array
from hjb.engine.solvers.solution import Solution
from hjb.engine.solvers.stationary import occupation
from hjb.problem.definition import Problem
from hjb.studies.actions.controls import ControlLine
from hjb.studies.actions.decisions import decision_use
from hjb.studies.actions.usage import ModeUsage
from hjb.studies.adaptive.resolution import ranges_of
from hjb.studies.extrapolating import EARLIER_MOVE_WEIGHT, LAST_MOVE_WEIGHT, UNSEEN_FACTOR
from hjb.studies.solve import Answer
from hjb.support.errors import ConvergenceError
from policies.attrs.actions import Actions, ControlUse, DecisionUse, Estimate
from policies.attrs.policy import policy_attrs
from policies.visits import RARE, visits_of

MOST_STATES = 5_000_000
"""The reading holds several tables of a mode at once, which on a larger chain would raise the peak of memory."""
MOST_STATES_TO_FOLLOW = 200_000
"""A result that stores no visits is followed from its start only up to this size, so as to add little to the wait."""
NOTABLE_MODE = 0.1
"""A decision is not described in a mode that has a smaller share of its uses."""


def main_actions(answer: Answer, problem: Problem) -> Actions | None:
    """What the policy does where it goes, or under a horizon what it does at first. None if that is not known."""
    usages = None
    with contextlib.suppress(ConvergenceError):
        usages = _stored_usages(answer, problem) or _usages_from_start(answer, problem)
    if not usages:
        return None
    attrs = policy_attrs(answer.result)
    decisions = _decisions(usages)
    if attrs.get("events"):  # The others happen only at first.
        decisions = [use for use in decisions if use["name"] in attrs["events"]]
    lines = _control_lines(usages)
    controls = [line.use() for line in lines]

    is_measured = "accuracy" in attrs and np.isfinite(attrs["accuracy"]["error_estimate"])
    if is_measured and answer.rougher:
        _add_moves_of_decisions(decisions, answer, problem)
        for line, use in zip(lines, controls, strict=True):
            _add_moves_of_control(line, use, answer)
    settings = [setting for use in controls for setting in use["settings"]]
    for estimate in [*_estimates(decisions).values(), *settings]:
        if not is_measured or estimate["low"] != estimate["high"]:
            estimate["error"] = None
    return Actions(decisions=decisions, controls=controls)


def _at_start(policy: Solution) -> Solution:
    return policy if policy.times is None else policy.step(0)


def _usages(policy: Solution, problem: Problem, shares: list[Array]) -> list[ModeUsage]:
    usages = []
    for mode, name in enumerate(policy.chain.process.modes):
        ranges = list(ranges_of(problem.modes[name])) if name in problem.modes else []
        usages.append(ModeUsage(policy, mode, shares[mode], [str(key) for key in ranges]))
    return usages


def _stored_usages(answer: Answer, problem: Problem) -> list[ModeUsage] | None:
    """The modes with the shares of time that the result holds."""
    visits = visits_of(answer.result)
    chain = answer.policy.chain
    if visits is None or chain.layout.states > MOST_STATES:
        return None
    shares = []
    for name, shape in zip(chain.process.modes, chain.layout.shapes, strict=False):
        axes = [axis for axis, size in zip(answer.policy.nodes, shape, strict=True) if size > 1]
        shares.append(visits.shares(*axes, modes=[name]).reshape(shape))
    return _usages(answer.policy, problem, shares)


def _usages_from_start(answer: Answer, problem: Problem) -> list[ModeUsage] | None:
    if answer.policy.chain.layout.states > MOST_STATES_TO_FOLLOW:
        return None
    discount = _forgetting_rate(answer)
    return _followed(_at_start(answer.policy), problem, discount) if discount else None


def _forgetting_rate(answer: Answer) -> float:
    """The rate at which later states count for less. It is 0 for a process that has a long run."""
    policy = answer.policy
    if policy.times is not None:
        return 1 / float(policy.times[-1])
    has_long_run = visits_of(answer.result) is not None and policy_attrs(answer.result)["kpis"]
    return 0 if has_long_run else policy.discount


def _followed(policy: Solution, problem: Problem, discount: float) -> list[ModeUsage]:
    chain = policy.chain if discount else policy.long_run_chain
    shares = occupation(chain, policy.policy, discount).shares
    by_mode = [chain.layout.view(mode, shares) for mode in range(len(chain.process.modes))]
    return _usages(policy, problem, by_mode)


def _decisions(usages: list[ModeUsage]) -> list[DecisionUse]:
    """Each decision in the modes where it is mostly taken, the commonest first."""
    choices = [(usage, decision) for usage in usages for decision in usage.law.decisions]
    flows = np.array([(usage.shares * usage.table(decision.name)).sum() for usage, decision in choices])
    names = np.array([decision.name for _, decision in choices])
    uses = []
    for number in np.argsort(-flows):
        if flows[number] > NOTABLE_MODE * flows[names == names[number]].sum():
            uses.append(decision_use(*choices[number]))
    return uses


def _control_lines(usages: list[ModeUsage]) -> list[ControlLine]:
    """Each control that offers a choice as time passes, in the modes that the process is not rarely in."""
    total_time = sum(usage.shares.sum() for usage in usages)
    lines = []
    for usage in usages:
        if not usage.shares[usage.waits].sum() > RARE * total_time:
            continue
        for action_set in usage.law.action_sets:
            if len(action_set.rows) > 1:
                lines += [ControlLine(usage, name) for name in action_set.names if name not in usage.amounts]
    return lines


def _estimates(decisions: list[DecisionUse]) -> dict[Hashable, Estimate]:
    """All the figures of some decisions, under keys that are the same on every grid."""
    estimates: dict[Hashable, Estimate] = {}
    for use in decisions:
        key = use["name"], use["mode"]
        for trigger in use["triggers"]:
            estimates[key, trigger["axis"], trigger["side"]] = trigger["level"]
            for bound in trigger["provided"]:
                estimates[key, trigger["axis"], trigger["side"], bound["axis"], bound["side"]] = bound[
                    "level"
                ]
        for name, estimate in (use["amounts"] | use["landings"]).items():
            estimates[key, name] = estimate
    return estimates


def _add_moves_of_decisions(decisions: list[DecisionUse], answer: Answer, problem: Problem) -> None:
    estimates = _estimates(decisions)
    single = {key: estimate for key, estimate in estimates.items() if estimate["low"] == estimate["high"]}
    if not any(estimate["error"] for estimate in single.values()):
        return
    rougher: list[dict[Hashable, Estimate]] = [{}, {}]
    with contextlib.suppress(ConvergenceError):
        rougher = [
            _estimates(_decisions(_followed(_at_start(policy), problem, _forgetting_rate(answer))))
            for policy in answer.rougher
        ]
    for key, estimate in single.items():
        if all(key in others for others in rougher):
            coarse, middle = ((others[key]["low"] + others[key]["high"]) / 2 for others in rougher)
            _add_move(estimate, coarse, middle)
        elif estimate["error"]:
            estimate["error"] *= UNSEEN_FACTOR


def _add_moves_of_control(line: ControlLine, use: ControlUse, answer: Answer) -> None:
    if use["has_steps"]:
        return
    coarse, middle = (line.settings_at(_at_start(policy), use["points"]) for policy in answer.rougher)
    for estimate, coarse_setting, middle_setting in zip(use["settings"], coarse, middle, strict=True):
        _add_move(estimate, coarse_setting, middle_setting)


def _add_move(estimate: Estimate, coarse: float, middle: float) -> None:
    """Widen an error by how its figure moved from grid to grid, as for a threshold."""
    if estimate["error"] is not None:
        last_move = abs(estimate["low"] - middle)
        estimate["error"] += max(LAST_MOVE_WEIGHT * last_move, EARLIER_MOVE_WEIGHT * abs(middle - coarse))
