# The plant of basic.yaml, written from scratch: a pattern for changing its equations.
model: custom
title: Single machine with inspection, as a custom model

parameters:
  demand: 0.6
  last_failure: 5
  aoql: 5%
  scar: 0.01 * (failures / last_failure)^2
  defect_share: 0.01 + 0.19 * (1 - exp(-1.8e-6 * age^3))
  scrapped: inspection_rate * defect_share * production_rate
  aoq: (1 - inspection_rate) * defect_share / (1 - inspection_rate * defect_share)

objective:
  discount_rate: 0.05

grid:
  stock: {min: -10, max: 20, step: 2}
  age: {min: 0, max: 150, step: 5}
  failures: {min: 0, max: last_failure, integer: true}

running_cost:
  holding: 4 * max(stock, 0)
  backlog: 400 * max(-stock, 0)

modes:
  operational:
    controls:
      production_rate: [0, demand, 1]
      inspection_rate: {min: 0, max: 1, step: 0.2}
      preventive: [false, true]
    drift:
      stock: production_rate - scrapped - demand
      age: production_rate
    jumps:
      - to: failed
        rate: 0.01 + scar + (0.04 - scar) * (1 - exp(-1e-6 * failures^0.6 * age^3))
      - {to: preventive, rate: 0.1 if preventive else 1e-4}
    running_cost:
      production: 60 * production_rate
      inspection: 3 * inspection_rate * production_rate + 2 * scrapped
      quality: production_rate * (1000 * aoq if aoq > aoql else 100 * (aoq - aoql))
  repair:
    drift: {stock: -demand}
    running_cost: 50
    jumps:
      - to: operational
        rate: 1 / (5 / 0.98^failures + 0.1 * failures)
        reset: {age: 0, failures: failures + 1}
  preventive:
    drift: {stock: -demand}
    running_cost: 100
    jumps:
      - {to: operational, rate: 0.3, reset: {age: 0}}
  replacement:
    drift: {stock: -demand}
    running_cost: 2000
    jumps:
      - {to: operational, rate: 1 / 5, reset: {age: 0, failures: 0}}
  failed:
    drift: {stock: -demand}
    controls:
      replace: [false, true]
    admissible: replace or failures < last_failure
    jumps:
      - {to: repair, rate: 0.9 * (not replace)}
      - {to: replacement, rate: 0.9 * replace}

thresholds:
  hedging_point: {along: stock, where: production_rate < 1, meaning: produce below the full rate}
  preventive_age: {along: age, where: preventive, meaning: maintain}
