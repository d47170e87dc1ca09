"""Choosing a grid to reach an accuracy. docs/accuracy.md describes the method.

scales         each axis's rough scale, its kinks, and how far its formulas hold
indicators     where a solved process lives, switches and gathers error along each axis
cost_growth    how far an end may go before the costs are too far apart to compute with
ends           how far each open end must go
spacing        where the next grid's nodes should lie, and how many each axis needs
planner        the next grid, from all of the above
resolution     a problem on a chosen grid, and on that grid thinned
durations      whether phases carry the shape of each duration
target         the default accuracy
study          all of these in turn
"""
