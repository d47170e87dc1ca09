# When to order one spare, which takes exactly 2 to arrive, and when to fit it.
model: custom
title: A spare with a lead time

parameters:
  hazard: 0.3 * (age / 10)^2   # a Weibull life, of shape 3 and scale 10

objective: {criterion: average}

grid:
  age: {min: 0}

modes:
  bare:      # no spare, and none on order; a failure costs 5, and 1 for the order that it forces
    drift: {age: 1}
    jumps: [{to: down, rate: hazard, cost: 6}]
    decisions: {order: {to: ordered, cost: 1}}
  ordered:
    drift: {age: 1}
    jumps: [{to: down, rate: hazard, cost: 5}, {to: stocked, duration: {mean: 2, cv: 0, clock: lead}}]
  stocked:   # the spare is on the shelf
    drift: {age: 1}
    running_cost: 0.05
    jumps: [{to: bare, rate: hazard, cost: 5, reset: {age: 0}}]
    decisions: {replace: {to: bare, reset: {age: 0}}}
  down:      # failed, and waiting; the clock has the same name, so an order under way keeps its date
    running_cost: 3
    jumps: [{to: bare, duration: {mean: 2, cv: 0, clock: lead}, reset: {age: 0}}]

thresholds:
  order_age: {along: age, where: order, meaning: order the spare}
  replacement_age: {along: age, where: replace, meaning: fit the spare}
