# Shocks add damage of a random size, and the part breaks once the damage reaches 10.
model: custom
title: Damage from shocks

objective: {criterion: average}

grid:
  damage: {min: 0, max: 10}

modes:
  running:
    admissible: damage < 10   # a broken part cannot run on, so it must be replaced
    jumps:
      - name: shock
        rate: 1
        draw: {size: {distribution: exponential, mean: 1}}
        reset: {damage: damage + size}
    decisions:
      replace: {when: damage > 0, reset: {damage: 0}, cost: 1 if damage < 10 else 10}

thresholds:
  damage_limit: {along: damage, where: replace, meaning: replace the part}
