# One machine makes two products. Changing over costs money, and takes a set-up time in which nothing is made.
model: custom
title: Two products with set-ups

parameters:
  demand_a: 0.4
  demand_b: 0.25
  capacity: 1
  setup_cost: 15
  setup_time: 2   # on average

objective: {discount_rate: 0.02}

grid:
  stock_a: {min: 0, max: 10, step: 0.2}
  stock_b: {min: 0, max: 10, step: 0.2}

running_cost: {holding: stock_a + stock_b}

edge_costs:   # demand that finds no stock is lost
  lost_a: {axis: stock_a, side: min, cost: 40}
  lost_b: {axis: stock_b, side: min, cost: 40}

modes:
  making_a:
    controls: {rate_a: [0, demand_a, capacity]}
    drift: &flow {stock_a: rate_a - demand_a, stock_b: rate_b - demand_b}
    decisions:
      switch_to_b: {to: setup_b, cost: setup_cost}
  setup_b:
    drift: *flow
    jumps: [{to: making_b, rate: 1 / setup_time}]
  making_b:
    controls: {rate_b: [0, demand_b, capacity]}
    drift: *flow
    decisions:
      switch_to_a: {to: setup_a, cost: setup_cost}
  setup_a:
    drift: *flow
    jumps: [{to: making_a, rate: 1 / setup_time}]

thresholds:
  change_to_b: {along: stock_a, where: switch_to_b, meaning: set up for B}
  change_to_a: {along: stock_b, where: switch_to_a, meaning: set up for A}

labels: {stock_a: stock of A, stock_b: stock of B, rate_a: rate of A, rate_b: rate of B, switch_to_a: switch to A,
         switch_to_b: switch to B, change_to_a: change to A, change_to_b: change to B}
