"""Lot size, stock threshold, sampling plan and overhaul trigger for a batch line, under an AOQL.

Bouslah, Gharbi and Pellerin (2016). This joins the line of `batch_line` to the search of `sampling_search`.
"""

from hjb.engine.kernels.threads import thread_count
from hjb.models.rule_based.batch_line import BatchLine
from hjb.models.rule_based.sampling_search import best_plan
from hjb.models.rule_based.spec import Best

_MOST_THREADS = 8
"""The most threads that the search uses."""


class AcceptanceSampling(BatchLine):
    """A lot size, a stock threshold, a sampling plan and an overhaul threshold."""

    def optimise(self, threads: int | None) -> Best:
        return best_plan(self, thread_count(threads, _MOST_THREADS))
