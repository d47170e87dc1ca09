"""Which laws do these records follow? From runs, work times and samples to estimates. Nothing here reads a file.

Read in this order:

families       the candidate distributions, and the likelihood of some lives under each
laws           fitting and ranking them; `maxima` gives the curvature at a maximum
survival       what the lives say without any law, and whether a fitted law agrees
virtual_age    what work and failures do to the hazard, from the order of the runs
defects        the defective share by age
fragment       a fit as the lines of a config
parts          all of these put together, for each part of a result
"""
