"""On which grid does a problem's cost reach its accuracy? docs/accuracy.md describes the method.

Read `study` first. It runs these steps, which all solve through `levels`:

survey         small grids, until the ends and the spread of the process stand still
nested         three nested grids, which give the cost and its error
refinement     finer nested grids, for as long as the error is too large
shortfall      whether the accuracy was reached, and if not, why

After each solve the `planner` chooses the next grid, from:

scales         each axis's rough scale, its kinks, and how far its formulas hold
kinks          the points at which a formula bends or jumps
cost_growth    how far an end may go before the costs are too far apart to compute with
indicators     where a solved process lives, switches and gathers error along each axis
tails          the same, summed toward one end
ends           how far each open end must go
spacing        where the next grid's nodes should lie, and how many each axis needs

And beside those:

resolution     a problem on a chosen grid, and on that grid thinned
durations      whether phases carry the shape of each duration
target         the default accuracy
"""
