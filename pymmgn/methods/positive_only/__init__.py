"""Completion from positive entries alone: PUMC_N and its penalties."""
