"""Solvers beyond MMGN, on plain arrays."""
