"""Running a policy on the continuous process, which knows nothing of the chain or its errors.

true_process      the process with its random amounts to draw, and a clock for every duration
program           formulas as instructions for the kernel's small register machine
actions           a result's controls as the candidates that they were chosen from
value, pieces     a result's value, and a duration's distribution, as the control variates need them
model             the process and its policy in the arrays that the kernel reads
sampling          seeded paths, on any number of threads
horizons          where a discounted path ends, and the value as a control variate for what lies beyond
control_variates  taking the luck out of a sample
estimates         the interval of a cost, or of a difference
experiment        which paths to run, and the dataset of their figures
agreement         the warning that a simulated cost and a computed one disagree
"""
