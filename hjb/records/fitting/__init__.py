"""Which laws do these records follow? From runs, work times and samples to estimates. Nothing here reads a file.

Read in this order:

families       the candidate distributions, and the likelihood of some lives under each
laws           fitting and ranking them; `maxima` gives the curvature at a maximum
survival       what the lives say without any law
misfit         whether a fitted law agrees with them
virtual_age    a model of what work and failures do to the hazard
repair_models  its nested cases, from as good as new to as bad as old, and the choice among them
effects        which of those effects a history shows, and how surely
posterior      the parameters that the records leave plausible; `rivals` adds the doubt about the family
defects        the defective share by age
fragment       a fit as the lines of a config; `ranges` gives those of its `uncertain` block
curves         a fit as curves to plot
parts          all of these put together, for each part of a result
"""
