# Three ageing machines, and one crew for both repairs and services.
model: custom
title: Machines that share a crew
parameters:
  crews: 1
  crew_is_free: sum(machine_repair + machine_service) < crews
objective: {criterion: average}
components:
  machine:
    copies: 3
    grid: {age: {min: 0, max: 24, step: 2}}
    running_cost: {downtime: 10 * (1 - machine_up)}
    modes:
      up:
        drift: {age: 1}
        jumps: [{name: failure, to: waiting, rate: 'weibull_hazard(age, 3, 20)', reset: {age: 0}}]
        decisions: {maintain: {to: service, when: crew_is_free, reset: {age: 0}}}
      waiting: {decisions: {mend: {to: repair, when: crew_is_free}}}
      repair: {jumps: [{to: up, rate: 1 / 6}]}
      service: {jumps: [{to: up, rate: 1 / 1.5}]}
    thresholds: {service_age: {along: age, where: maintain, meaning: start a service}}
kpis: {crew_load: sum(machine_repair + machine_service) / crews}
