"""The one description of a task's input: which column is which variable and time, and what values
are possible.

| File | Decides |
|---|---|
| `dates.py` | which labels are dates |
| `calendar.py`, `axis.py` | the steps in time, and the phase of each in a cycle |
| `variables.py` | which columns are different variables |
| `quantity.py`, `inference.py` | bounds, angles, resolution, counts and running totals |
| `outliers.py` | which values cannot be measurements |
| `core.py` | nothing: `Panel` holds all of these |
"""
