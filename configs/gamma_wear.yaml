# Wear grows by a gamma amount, and is seen only at inspections. The part has failed once it reaches 10.
model: custom
title: Gamma wear with chosen inspections

objective: {criterion: average}

grid:
  wear: {min: 0, max: 10}   # as found at the last inspection

modes:
  running:
    admissible: wear < 10   # a part that is found failed must be replaced
    controls: {interval: {min: 0.5, max: 10, step: 0.5}}   # the time to the next inspection
    jumps:
      - name: inspection
        duration: {mean: interval, cv: 0}
        draw:
          growth: {distribution: gamma, shape: interval, scale: 1}
          moment: {distribution: uniform, min: 0, max: interval}
        reset: {wear: wear + growth}
        # 1 to inspect, and 5 per unit of time spent failed: the interval times the chance of that at a random moment
        cost: 1 + 5 * interval * (1 - gamma_cdf(10 - wear, moment, 1))
    decisions:
      replace: {reset: {wear: 0}, cost: 10 if wear < 10 else 20}

thresholds:
  wear_limit: {along: wear, where: replace, meaning: replace the part}
