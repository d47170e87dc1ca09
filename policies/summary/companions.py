"""The rows of a threshold's table that say which other decisions are taken at once with its own."""

import numpy as np

from policies.format import with_role
from policies.lookup import SEQUENCE_SEPARATOR, lookup, sequenced_decisions
from policies.summary.parts import Rows
from policies.summary.slices import Slice
from policies.wording.units import label


def companion_rows(table: Slice) -> list[Rows]:
    """For each row of a table: a row for each other decision that is taken just where the zone starts."""
    dataset = table.dataset
    decisions = sequenced_decisions(dataset)
    own_decisions = set(decisions).intersection(table.attrs["controls"])
    if not own_decisions:
        return [[] for _ in table.row_states()]

    companions = []
    for sequences in _sequences_at_threshold(table):
        rows = []
        for decision in decisions:
            answers = [_answer(decision, sequence, own_decisions) for sequence in sequences]
            if decision not in own_decisions and "yes" in answers:
                rows.append([f"with {label(dataset, decision)}", *answers])
        companions.append(rows)
    return companions


def _sequences_at_threshold(table: Slice) -> list[list[list[str]]]:
    """For each cell, the decisions that are taken at once where the zone starts."""
    dataset = table.dataset
    along = table.attrs["along"]
    nodes = dataset[along].values
    states = table.cell_states()
    levels, _, _ = table.figures()
    # A cell's level is interpolated, so it may fall just short of the zone on the line that a lookup reads.
    for _ in range(2):
        states[along] = np.nan_to_num(levels, nan=nodes[0]).clip(nodes[0], nodes[-1])
        if nodes.dtype.kind != "f":
            states[along] = states[along].round()
        answer = lookup(dataset, clamp=True, **states)
        levels = answer[table.name].values
    (name,) = with_role(answer, "sequence")
    return [[text.split(SEQUENCE_SEPARATOR) for text in row] for row in answer[name].values]


def _answer(decision: str, sequence: list[str], own_decisions: set[str]) -> str:
    if own_decisions.isdisjoint(sequence):
        return "-"
    return "yes" if decision in sequence else "no"
