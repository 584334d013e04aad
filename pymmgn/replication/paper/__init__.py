"""Section 4 of the MMGN paper: its experiments as data, their figures, and its claims."""
