"""The papers' experiments, their stored results, and a verdict on each claim."""
