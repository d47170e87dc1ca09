# Two ageing machines in series, with a buffer between them.
model: custom
title: Two ageing machines in series
objective: {discount_rate: 0.05}
grid: {stock: {min: -30, max: 8, step: 1}, buffer: {min: 0, max: 5, step: 1}}
running_cost: 0.5 * buffer + max(stock, 0) + 10 * max(-stock, 0)
modes:
  line:   # the first machine fills the buffer, and the second empties it into the stock
    drift: {stock: rate_2 - 1, buffer: rate_1 - rate_2}
    admissible: [buffer > 0 or rate_2 <= rate_1, buffer < 5 or rate_1 <= rate_2]
components:
  machine:
    copies: 2
    grid: {age: {min: 0, max: 40, step: 4}}
    modes:
      up:
        controls: {rate: [0, 1, 1.6]}
        drift: {age: rate}
        jumps: [{name: failure, to: down, rate: 0.01 + 0.002 * age, reset: {age: 0}}]
        decisions: {maintain: {to: service, cost: 2, reset: {age: 0}}}
      down: {jumps: [{to: up, rate: 0.3}]}
      service: {jumps: [{to: up, rate: 2}]}
    thresholds: {service_age: {along: age, where: maintain}}
thresholds: {hedging_point: {along: stock, where: rate_2 < 1.6, among: buffer > 0}}
