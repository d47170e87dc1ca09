# A kiln's fan runs all week, and can be serviced only at weekends. Hours, euros, and vibration in mm/s.
model: custom
title: Maintenance only at weekends

parameters:
  service_hours: 6

objective: {criterion: average}

grid:
  vibration: {min: 0}                       # above that of a clean fan
  hour: {min: 0, max: 168, periodic: true}  # of the week, from Monday 00:00

modes:
  running:
    drift: {hour: 1}
    running_cost: 2 * vibration             # wasted power
    jumps:
      - name: deposit                       # dust cakes on the blades, about once a day
        rate: 1 / 24
        draw: {growth: {distribution: exponential, mean: 0.25}}
        reset: {vibration: vibration + growth}
      - {name: breakdown, to: repair, rate: (vibration / 5)^3 / 500, cost: 6000}
    decisions:
      service: {to: servicing, when: 120 <= hour <= 168 - service_hours, cost: 2500}
  servicing:
    drift: {hour: 1}
    jumps: [{to: running, duration: {mean: service_hours, cv: 0}, reset: {vibration: 0}}]
  repair:
    drift: {hour: 1}
    running_cost: 400                       # lost output
    jumps: [{to: running, duration: {distribution: lognormal, mean: 16, sd: 8}, reset: {vibration: 0}}]

thresholds:
  vibration_limit: {along: vibration, where: service, meaning: service the fan}
