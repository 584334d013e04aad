"""Tables 3.1 and 3.3 of Han's dissertation: iterations of ADMM under the three majorizers."""

# Table 3.1's responses and starting point are not described, so only the size can agree.
LOGISTIC_FACTOR = 2.0
# Table 3.3's data and settings are all given; only the random starts differ.
DOWNS_TOLERANCE = 0.25
# "One or two of 50", widened for the sampling error of 300 runs.
DIVERGENT_SHARE = (0.005, 0.10)
SHARP_SAVING = 0.20
