# Your own plant, with every key explained. It is one machine that wears out and fills a stock.
# Write a time or a rate with its unit, as 90 minutes or 8% per year. Use one currency. Age is counted in parts made.
# Any number may be a percentage, or a formula of age, stock and failures.
model: machine
title: My plant                 # heads the summaries and plots

units:                          # words for the output; add part: bottle and money: EUR, say
  time: day                     # of the results, and of each time or rate that is written without its unit
                                # hjb fit writes none, so name the unit that it reports

parameters:                     # names of your own, for use in any formula
  life: 100                     # the age by which 63% of runs have failed
  wear: 2.5                     # 1 if failures ignore age; higher if old machines fail more

objective:                      # what to minimise
  criterion: average            # the long-run cost per unit of time; or write discount_rate: 8% per year instead

stock:                          # finished parts; remove the block if the machine just runs
  demand: 0.6 per day           # parts
  holding_cost: 4 per day       # for each part in stock
  backlog_cost: 100 per day     # for each part owed
  # capacity: 20                # the most that the store holds
  # service_level: 95%          # the least share of the demand to meet on time

production:                     # the policy chooses any rate up to the maximum
  max_rate: 1 per day           # parts
  unit_cost: 60                 # per part made
  # min_rate: 0.4 per day       # the machine is off, or makes at least this
  # start_cost: 30              # for each start from off
  # when: calendar < 5 days     # when it may run; needs the calendar block

# calendar:                     # for shifts, weekends or seasons; any formula may then use calendar
#   period: 1 week              # calendar runs from 0 to this, and starts again

failure:                        # hjb fit estimates this, the two times and the defect share from a log
  # Failures per unit of time: a Weibull hazard for each part made, times the parts made per unit of time.
  # In its place, weibull: {shape: wear, scale: life} says the same. Add age_in: time to count running time.
  rate: production_rate * wear / life * (age / life)^(wear - 1)

repair:                         # follows a failure
  mean_time: 6 days             # add sd_time if the time is not exponential
  fixed_cost: 800               # for each repair
  cost_rate: 50 per day         # for as long as it takes
  age_kept: 0                   # the share of its age that the machine keeps; 0 is as good as new

preventive:                     # starts when the policy chooses; remove the block if there is none
  mean_time: 2 days             # as for repair
  fixed_cost: 200               # for each maintenance
  cost_rate: 50 per day         # for as long as it takes
  # when: calendar >= 5 days    # when it may start; needs the calendar block

quality:                        # remove this block and the next if all parts are good
  # The share of parts made that are defective: 1% when new, rising to 20%.
  defect_share: 1% + 19% * (1 - exp(-(age / 80)^3))
  defect_cost: 250              # per defective part sold
  aoql: 5%                      # the limit on the defective share of the parts sold
  penalty: 1000                 # per part made, times that share, while it is over the limit

inspection:                     # the policy chooses what share of the parts to inspect
  unit_cost: 8                  # per part inspected
  disposal_cost: 2              # per part rejected and scrapped
  miss_share: 0                 # the share of defective parts that pass
  false_reject_share: 0         # the share of good parts that are rejected

# policy:                       # your own rule, to compare with the best
#   hedging_point: 5            # produce at the full rate below this stock
#   preventive_age: 60          # maintain from this age up
#   stop_stock: 5               # with start_cost: switch off from this stock up
#   start_stock: 2              # and start again from this stock down

# For several kinds of maintenance, see: hjb init minor_major
# For replacement, rectification and remanufacturing, see: hjb init hybrid
