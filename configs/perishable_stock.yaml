# A season of 30 days for a product that spoils. Demand is quiet or busy, and a busy spell outruns the plant.
model: custom
title: Perishable stock over a season

parameters:
  capacity: 10
  quiet_demand: 5
  busy_demand: 14
  spoilage: 4%   # of the stock, each day

objective:
  horizon: 30
  time_step: 0.25
  terminal_cost: 1 * stock   # what is left must be disposed of

grid:
  stock: {min: 0, max: 50, step: 0.25}

running_cost:
  production: 2 * production_rate
  holding: 0.05 * stock

edge_costs:
  lost_sales: {axis: stock, side: min, cost: 10}

modes:
  quiet:
    controls:   # the middle candidate holds the stock level
      production_rate: [0, "min(quiet_demand + spoilage * stock, capacity)", capacity]
    drift: {stock: production_rate - quiet_demand - spoilage * stock}
    jumps: [{to: busy, rate: 1 / 6}]
  busy:
    controls:
      production_rate: [0, capacity]
    drift: {stock: production_rate - busy_demand - spoilage * stock}
    jumps: [{to: quiet, duration: {mean: 3, sd: 1.5}}]   # carried in four phases

thresholds:
  stock_target: {along: stock, where: production_rate < capacity, meaning: produce below the full rate}
