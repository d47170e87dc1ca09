"""How far is a grid's cost from that of the continuous problem, and why?

verification       the steps of `hjb verify`, and its verdict
cross_check        a simulation, as a check on the verification itself
error_parts        the error from each end and each step
threshold_shifts   how far the thresholds move
"""
