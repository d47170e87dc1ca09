# Wear grows by a gamma amount, and is seen only at inspections. The part has failed once it reaches 10.
model: custom
objective: {criterion: average}
grid:
  wear: {min: 0, max: 10}
modes:
  running:
    admissible: wear < 10
    controls: {interval: {min: 0.5, max: 10, step: 0.5}}
    jumps:
      - name: inspection
        duration: {mean: interval, cv: 0}
        draw:
          growth: {distribution: gamma, shape: interval, scale: 1}
          moment: {distribution: uniform, min: 0, max: interval}
        reset: {wear: wear + growth}
        cost: 1 + 5 * interval * (1 - gamma_cdf(10 - wear, moment, 1))
    decisions:
      replace: {reset: {wear: 0}, cost: 10 if wear < 10 else 20}
thresholds:
  wear_limit: {along: wear, where: replace}
