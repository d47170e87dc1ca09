# Minor or major maintenance of a moulding press, with a camera that errs. In hours, parts and euros.
model: machine
title: Moulding press
objective: {criterion: average}

stock:
  demand:                               # slack and busy spells, of 500 hours on average
    levels: [60, 110]
    switch_rates: [[0, 1 / 500], [1 / 500, 0]]
  holding_cost: 0.01
  backlog_cost: 0.1
production: {max_rate: 120, unit_cost: 1.5}

failure:
  weibull: {shape: 3, scale: 60000}     # in parts made
repair: {mean_time: 20, fixed_cost: 6000, cost_rate: 20}

preventive:
  cost_rate: 20                         # for both options
  options:
    minor: {mean_time: 1, fixed_cost: 750, age_kept: 60%}     # a contractor blasts the mould clean in place
    major: {mean_time: 14, fixed_cost: 500}                   # our own staff strip it down: as good as new

quality:
  defect_share: 0.5% + 12% * (1 - exp(-(age / 50000)^2))
  defect_cost: 8
inspection:
  unit_cost: 0.03
  miss_share: 10%
  false_reject_share: 2%
