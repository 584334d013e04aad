"""The fitted one-bit or ordinal model as one record, and what can be done with it.

`record` defines it, and `correction` and `dependence` add what the factors miss. `scores` predicts
from it, `folding` adds answers to it, and `drawing` draws completed tables, with `chained`.
`totals` and `calibration` give a row's total and its next questions. They all take positions, where
-1 stands for a label that the fit did not have.
"""
