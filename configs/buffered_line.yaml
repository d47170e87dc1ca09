# Two machines in series. The first fills a buffer, and the second turns it into finished stock.
model: custom
title: Two-machine line with a buffer

parameters:
  demand: 1
  capacity: 1.6
  room: 12         # in the buffer
  failure: 0.04    # of either machine
  repair: 0.25
  step: 0.25       # of both axes: --set parameters.step=0.05 for a finer grid

objective: {discount_rate: 0.02}

grid:
  stock: {min: -30, max: 20, step: step}
  buffer: {min: 0, max: room, step: step}

running_cost:
  work_in_progress: 0.5 * buffer
  holding: 2 * max(stock, 0)
  backlog: 20 * max(-stock, 0)

modes:
  both_up:
    controls: {first_rate: &rates [0, demand, capacity], second_rate: *rates}
    <<: &line
      drift: {buffer: first_rate - second_rate, stock: second_rate - demand}
      admissible:
        - buffer > 0 or second_rate <= first_rate      # an empty buffer starves the second machine
        - buffer < room or first_rate <= second_rate   # a full one blocks the first
    jumps: [{to: first_down, rate: failure}, {to: second_down, rate: failure}]
  first_down:
    <<: *line
    controls: {second_rate: *rates}
    jumps: [{to: both_up, rate: repair}, {to: both_down, rate: failure}]
  second_down:
    <<: *line
    controls: {first_rate: *rates}
    jumps: [{to: both_up, rate: repair}, {to: both_down, rate: failure}]
  both_down:
    <<: *line
    jumps: [{to: second_down, rate: repair}, {to: first_down, rate: repair}]

thresholds:
  first_level:
    along: stock
    where: first_rate < capacity
    among: buffer < room and stock > -20   # not blocked, and clear of where the grid is cut off
    meaning: slow the first machine
  second_level:
    along: stock
    where: second_rate < capacity
    among: buffer > 0 and stock > -20
    meaning: slow the second machine
