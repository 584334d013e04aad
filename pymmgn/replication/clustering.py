"""Section 2.5 of Han's dissertation: ARFMM on bivariate normal samples and on wine spectra."""

# The dissertation shows one random draw of each experiment. We ask the same of most draws.
DRAWS = 20
SHARE_OF_DRAWS = 0.9
# Its noise level is not given. Ours is this share of the spectrum's highest peak.
NOISE = 0.01
# Two clusters must be exactly the reds, and the whites with the rosés.
MISPLACED_WINES = 0
