"""The one search behind every design: simulated annealing of a version, a task at a time.

A version is an array (T tasks, J concepts, A attributes) of levels, numbered through all the
attributes from 0 to L - 1; L is a blank. A change never adds to a task's breaches of the `Rules`.
Otherwise it is judged by a cost: uneven `Counts`, less the log determinant of the `Information`.
"""
