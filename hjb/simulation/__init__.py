"""Running a policy on the continuous process, which knows nothing of the chain or its errors.

true_process      the process with its random amounts to draw, and a clock for every duration
program           formulas as instructions for the kernel's small register machine
actions           a result's controls as the candidates that they were chosen from
value, pieces     a result's value, and a duration's distribution, as the control variates need them
assembly          the process and its policy in the arrays that the kernel reads
model             the `Simulator`, which holds all of those for one result
kernels           the compiled code that runs a path; begin with `paths.py`
sampling          seeded paths, on any number of threads
horizons          where a discounted path ends, and the value as a control variate for what lies beyond
control_variates  lowering a sample's variance
estimates         the interval of a cost, or of a difference
figures           the long-run figures, the time off the grid, and a path to plot
cautions          the warnings that paths give rise to
experiment        which paths to run, and the dataset of their figures; begin here
agreement         the warning that a simulated cost and a computed one disagree
"""
