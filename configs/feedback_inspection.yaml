# The plant of Ait-El-Cadi, Gharbi, Dhouib and Artiba (2021), with their three-number rule dropped:
# the production rate, the inspected share and the moment of maintenance all follow the state.
model: machine
title: Dynamic inspection under full feedback

objective:
  criterion: average

stock:
  demand: 10
  holding_cost: 1
  lost_sale_cost: 120

production:
  max_rate: 15

failure:
  rate: production_rate * 2 * (pi / 4) * 1e-6 * age   # a Weibull life, with a mean of 1000 parts

repair:
  mean_time: 4
  fixed_cost: 4000

preventive:
  mean_time: 2
  fixed_cost: 2000

quality:
  defect_share: 0.02 + 0.28 * (1 - exp(-2 * pi * 1e-6 * age^2))
  defect_cost: 100
  aoql: 2.5%
  enforce: average

inspection:
  unit_cost: 12.5 + 0.02 * 1    # with the holding cost of the time under inspection
  disposal_cost: 12.5

grid:
  stock: {min: 0, max: 110, step: 1}
  age: {min: 0, max: 600, step: 0.5}
