"""What does this file say? From a table of cells to a `Log` of runs, work times and samples.

Start with `log`, which calls the others in this order:

options        what the user said about the file
contents       each column described once, by its cells and by its name, which `names` knows
candidates     the whole readings of the table, with points from the names and from the cells (see below)
roles          the best reading, or a refusal that lists those that remain; `unread` warns of the other columns
cells          the whole file without the skipped rows, and its cells as amounts
columns        the columns under their roles, read as amounts; `dating` reads them as dates
codes          the event that each code stands for
selection      the rows that count
samples        the counts of inspected and defective parts
series         rows that are cycles, readings, changes of state or the ends of windows of watching
layouts        whether the roles make life data or a history
work_times     the unit of time, and the start, end and duration of the work
life_data      the runs of a log that has a row for each
work_orders    the runs of a log that has a row for each event; `histories` does the arithmetic

`candidates` is a list of steps. They share the types in `choices`, and the scale and statistics in `evidence`:

clock_columns    the column or two that the ages may come from
machine_columns  the columns that may name the machines
event_columns    the columns that may say what happened
life_points      the points of a clock as that of life data
history_points   the points of a clock as that of a history
count_columns    the columns that may count the runs of a row

`fleet` reads the machines of a due list. `units` has the units that they all use, and `outliers` warns of a value far
above the others. Where a file can be read in two ways, it is refused or the choice is reported.
"""
