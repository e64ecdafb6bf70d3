"""One file for each public method: its function, its planner, and its estimator with its labels.

These modules postpone their annotations, so that `help` shows a short alias such as ``Bands`` and
not the union that it stands for.
"""
