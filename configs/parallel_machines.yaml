# Two unlike machines fill one stock. The main one is cheap to run but fails often.
# The spare is sturdy, but dear, and too slow to meet demand alone.
model: custom
title: Two machines in parallel

parameters:
  demand: 1
  main_capacity: 1.4
  spare_capacity: 0.7
  main_failure: 0.05
  main_repair: 0.25
  spare_failure: 0.02 * spare_rate / spare_capacity   # it fails only while it works
  spare_repair: 0.2

objective: {discount_rate: 0.02}

grid:
  stock: {min: -40, max: 20, step: 0.1}

running_cost:
  holding: max(stock, 0)
  backlog: 20 * max(-stock, 0)
  production: 5 * main_rate + 20 * spare_rate   # a control is 0 in the modes that do not list it

modes:
  both_up:
    controls:
      main_rate: &main [0, demand - spare_capacity, demand, main_capacity]
      spare_rate: &spare [0, spare_capacity]
    drift: &flow {stock: main_rate + spare_rate - demand}
    jumps: [{to: main_down, rate: main_failure}, {to: spare_down, rate: spare_failure}]
  main_down:
    controls: {spare_rate: *spare}
    drift: *flow
    jumps: [{to: both_up, rate: main_repair}, {to: both_down, rate: spare_failure}]
  spare_down:
    controls: {main_rate: *main}
    drift: *flow
    jumps: [{to: both_up, rate: spare_repair}, {to: both_down, rate: main_failure}]
  both_down:
    drift: *flow
    jumps: [{to: spare_down, rate: main_repair}, {to: main_down, rate: spare_repair}]

thresholds:
  hedging_point: {along: stock, where: main_rate < main_capacity, meaning: slow the main machine}
  # Where the grid is cut off, backlog stops growing and the spare rests. `among` leaves that out.
  spare_level: {along: stock, where: spare_rate > 0, side: below, among: stock > -30, meaning: run the spare}
