"""What does this file say? From a table of cells to a `Log` of runs, work times and samples.

Start with `log`, which calls the others in this order:

options        what the user said about the file
names, roles   what each column seems to hold, and the one column that gets each role; `unread` warns of the rest
columns        the columns under their roles, read as amounts; `dating` reads them as dates
codes          the event that each code stands for
selection      the rows that count
samples        the counts of inspected and defective parts
layouts        whether the log is life data or a history; `meters` tells a running meter from ages
work_times     the unit of time, and the start, end and duration of the work
life_data      the runs of a log that has a row for each
work_orders    the runs of a log that has a row for each event; `histories` does the arithmetic

`units` has the units that they all use, and `outliers` warns of a value far above the others.
Where a file can be read in two ways, it is refused or the choice is reported.
"""
