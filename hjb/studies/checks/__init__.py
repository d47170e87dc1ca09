"""What else is true of a solved problem: do its ends and its long run hold?

small_copy      the problem on few states, to solve again with its ends moved out
cut_ends        what written ends do to the cost and to the thresholds
long_run        whether the process has a long run, and the grid holds it
end_artefacts   the policy without what it gains from the ends that hjb chose
counted         the error of a grid whose axes all count
"""
