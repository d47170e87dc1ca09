# A regulator that can also damp its noise: 90 states, and 17 x 13 levels of two controls.
model: custom
objective: {discount_rate: 0.1}
grid:
  x: {min: -4.4, max: 4.5, step: 0.1}
modes:
  run:
    controls: {u: {min: -3, max: 3, levels: 17}, w: {min: 0, max: 0.9, levels: 13}}
    drift: {x: u * (1 - w / 2)}
    noise: {x: 1 - w}
    running_cost: x^2 + u^2 + 2 * w^2
