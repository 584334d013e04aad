"""The operations on observed entries that the solvers are built from."""
