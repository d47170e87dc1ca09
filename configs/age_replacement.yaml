# A part with a Weibull life. A planned replacement is cheap and a failure is dear; neither takes any time.
model: custom
title: Age replacement

parameters:
  shape: 2.5   # above 1, so the part wears out
  scale: 100   # the age by which 63% have failed
  hazard: shape / scale * (age / scale)^(shape - 1)
  planned_cost: 100
  failure_cost: 500

objective: {criterion: average}

grid:
  age: {min: 0, max: 150, step: 0.1}

modes:
  working:
    drift: {age: 1}
    jumps:
      - {name: failure, rate: hazard, reset: {age: 0}, cost: failure_cost}
    decisions:
      replace: {reset: {age: 0}, cost: planned_cost}

thresholds:
  replacement_age: {along: age, where: replace, meaning: replace the part}

curves:
  failure_rate: {formula: hazard}
