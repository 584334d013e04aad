"""Benchmarks beside the peers. `python -m benchmarks [NAME ...]` runs them; `make bench` too."""
