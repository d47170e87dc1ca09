# Your own control problem, from its modes, drifts, jumps and costs, with every key explained.
# This one is a machine that is up or down, and that fails more often when it is pushed.
model: custom
title: My model                 # heads the summaries and plots

units:                          # words for the output
  time: day                     # of the results, and of any time or rate that is written without its unit

parameters:                     # names of your own, for use in any formula
  demand: 0.6 per day
  capacity: 1 per day

objective:                      # what to minimise
  discount_rate: 5% per day     # an interest would be 8% per year; or write criterion: average, or add a horizon

grid:                           # one axis for each state variable; add integer: true to one that counts
  stock: auto                   # hjb finds its ends and nodes; write {min: 0} for a wall at 0

running_cost:                   # per unit of time in every mode, by cause
  holding: 4 per day * max(stock, 0)
  backlog: 100 per day * max(-stock, 0)

modes:                          # the process starts in the first
  up:
    controls:                   # what the policy chooses: from a list, or from a range {min, max}
      production_rate: [0, demand, capacity]
    drift: {stock: production_rate - demand}   # the change of each axis per unit of time
    jumps:                      # random events, each at a rate per unit of time, with any lump cost
      - {to: down, rate: 0.02 per day + 0.03 * production_rate, cost: 100}
  down:
    drift: {stock: -demand}     # nothing is made
    jumps:                      # a duration may take the place of a rate
      - {to: up, duration: {mean: 6 days, sd: 3 days}}

thresholds:                     # the boundaries of the policy to report and plot
  hedging_point: {along: stock, where: production_rate < capacity}

kpis:                           # long-run averages to report
  time_in_backlog: stock < 0
