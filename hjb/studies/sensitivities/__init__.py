"""Does today's advice hold if the inputs are wrong? docs/sensitivity.md is the manual.

inputs      which inputs move, how far, and the draws of all of them together
advice      today's policy, as a rule to follow in a changed case
covering    one grid that serves several solves
losses      one case: its best cost, and the loss from keeping the advice
draws       the same, quickly, on one small grid
dataset     the cases as a result
running     the study from start to end, on the runner of a sweep
"""

from hjb.studies.sensitivities.running import sensitivity

__all__ = ["sensitivity"]
