# A line that works two shifts on five days, and must meet 98% of its demand on time.
model: machine
title: Stamping line, two shifts, 98% service
units: {time: hour, part: panel, money: EUR, year: 8736}
objective: {criterion: average}
calendar: {period: 1 week}
parameters: {open: "calendar < 120 and mod(calendar, 24) < 16"}
stock: {demand: 500 * open, holding_cost: 0.001, lost_sale_cost: 0.05, service_level: 98%}
production: {max_rate: 600, when: open}
failure: {weibull: {shape: 2, scale: 90000}}
repair: {mean_time: 6, fixed_cost: 3000, cost_rate: 200}
preventive: {mean_time: 3, fixed_cost: 900, cost_rate: 200 if open else 300}
