model: machine
units: {time: shift, part: panel, money: EUR, year: 750}
objective: {criterion: average}
stock: {demand: 6500, holding_cost: 0.00186, lost_sale_cost: 3.81}
production: {max_rate: 8950}
failure: {weibull: {shape: 2.68, scale: 2290000 / (1 + 0.209 * failures)}, max_count: 2}
repair: {mean_time: 9.19, fixed_cost: 133000, cost_rate: 2070}
preventive: {mean_time: 4.1, fixed_cost: 23400, cost_rate: 2070}
replacement: {mean_time: 11.9, fixed_cost: 364000, cost_rate: 2070}
quality: {defect_share: "min(0.00826 + 0.0738 * (age / 2290000)^2, 0.2)", defect_cost: 5.51}
grid: {stock: {max: 118000}}
