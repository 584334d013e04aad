"""MMGN: the loop, its three variants, least-squares steps, line search and rank choice."""
