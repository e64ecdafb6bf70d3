"""The public functions: signatures and docstrings.

These modules postpone their annotations, so that `help` shows a short alias such as ``Bands`` and
not the union that it stands for.
"""
