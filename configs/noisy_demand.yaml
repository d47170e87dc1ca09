# Demand wanders about its mean. Producing faster costs more for each unit, and a rush order can
# buy any deep backlog away at once.
model: custom
title: Noisy demand with rush orders

parameters:
  demand: 1
  demand_sd: 1.5   # of the demand in one unit of time
  capacity: 2
  order_fee: 20
  order_price: 6   # for each unit

objective: {criterion: average}

grid:
  stock: {min: -6, max: 25, step: 0.05}

running_cost:
  holding: 0.5 * max(stock, 0)
  backlog: 8 * max(-stock, 0)
  production: 2 * production_rate^2

edge_costs:   # customers will not join a backlog of 6
  lost_sales: {axis: stock, side: min, cost: 15}

modes:
  running:
    controls:
      production_rate: {min: 0, max: capacity, levels: 81}
    drift: {stock: production_rate - demand}
    noise: {stock: demand_sd}
    decisions:
      rush_order:   # brings the stock up to 2
        when: stock < 0
        reset: {stock: 2}
        cost: order_fee + order_price * (2 - stock)

thresholds:
  stop_level: {along: stock, where: production_rate == 0, among: not rush_order, meaning: stop producing}
  order_level: {along: stock, where: rush_order, side: below, meaning: place a rush order}
