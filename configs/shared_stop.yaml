# Four parts in series. Any stop is a chance to renew the others.
model: custom
title: Parts that share a stop
objective: {criterion: average}
modes:
  run: {decisions: {visit: {to: shop, cost: 2}}}
  shop: {admissible: false, decisions: {leave: {to: run}}}   # no time passes here
components:
  part:
    copies: 4
    grid: {age: {min: 0, max: 1, step: 0.0625}}
    modes:
      fitted:
        drift: {age: 1}
        jumps: [{name: failure, to: shop, rate: 3 * age^2, cost: 11, reset: {age: 0}}]
        decisions: {renew: {when: shop, cost: 1, reset: {age: 0}}}
thresholds: {visit_age: {along: age_1, where: visit}}
