# Noise near a renewal, on a coarse grid. Simulated steps four times as long give nearly the same cost, 0.2% too low.
model: custom
objective: {criterion: average}
grid:
  wear: {min: 0, max: 3, step: 0.05}
  dents: {min: 0, max: 2, integer: true}
modes:
  up:
    drift: {wear: 0.8 - 0.22 * wear}
    noise: {wear: 0.4}
    jumps:
      - name: shock
        rate: 0.61
        draw: {size: {distribution: weibull, mean: 0.47, sd: 0.18}}
        reset: {wear: wear + size, dents: "min(dents + 1, 2)"}
      - {to: down, rate: 0.11 + 0.14 * wear, cost: 1.01}
      - {rate: 1.69 * dents, reset: {dents: "max(dents - 1, 0)"}}
    decisions:
      renew: {reset: {wear: 0}, cost: 0.9}
    running_cost: 1.24 * wear^2 + 0.46 * dents * wear
  down:
    jumps: [{to: up, rate: 1.25, reset: {wear: 0}}]
    running_cost: 3.13
edge_costs:
  new: {axis: wear, side: min, cost: 0}
  worn: {axis: wear, side: max, cost: 0.95}
