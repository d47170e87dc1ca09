# The plant of BouAbid, Dhouib and Gharbi (2024), with their two-number rule dropped: the production rate, the moment
# of maintenance and the moment to stop all follow the state. Months and dollars.
model: custom
title: A quality shift under full feedback

parameters:
  demand: 20160
  max_rate: 32400
  defect_share: 1%
  delay: 0.1
  # After the shift the machine either builds stock at full rate or holds it level, as in the paper.
  made: max_rate if build else demand * (1 + defect_share)
  bad: defect_share * (max_rate if build else demand)

objective: {criterion: average}

grid:
  stock: {min: 0}
  age: {min: 0}   # the time since maintenance or set-up; once shifted, the time since the shift

modes:
  in_control:
    controls: {production_rate: [0, demand, max_rate]}
    drift: {stock: production_rate - demand, age: 1}
    jumps: [{name: shift, to: shifted, rate: "weibull_hazard(age, 1.5, 1)", reset: {age: 0}}]
    decisions:
      preventive: {reset: {age: 0}, cost: 2000}
  shifted:
    controls: {build: [false, true]}
    drift: {stock: made - bad - demand, age: 1}
    running_cost: {raw_material: 500 * bad, operating: 150000 * bad / made}
    decisions:
      restore: {to: restoring, when: age >= delay, reset: {age: 0}, cost: 10000}
  restoring:
    drift: {stock: -demand}
    jumps: [{to: restored, duration: {distribution: gamma, mean: 0.05, cv: sqrt(1 / 2)}}]
  restored:   # the next cycle starts when the stock is empty
    admissible: stock > 0
    drift: {stock: -demand}
    decisions:
      setup: {to: in_control, when: stock <= 0, cost: 5000}

running_cost: {holding: 40 * stock}

edge_costs:
  lost_sales: {axis: stock, side: min, cost: 400}

kpis:
  mean_stock: stock

thresholds:
  preventive_age: {along: age, where: preventive, meaning: maintain}
  stop_stock: {along: stock, where: restore, meaning: stop and restore}

# The published rule, for `hjb evaluate`
policy:
  production_rate: max_rate if stock < 1314 else demand
  preventive: age >= 0.14
  build: stock < 1314
  restore: stock >= 1314 and age >= delay
