"""Running a policy on the continuous process, which knows nothing of the chain or its errors.

true_process  the process with its random amounts to draw, and a clock for every duration
program       formulas as instructions for the kernel's small register machine
actions       a result's controls as the candidates that they were chosen from
model         the process and its policy in the arrays that the kernel reads
experiment    seeded runs, and intervals from them
"""
