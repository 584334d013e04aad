"""Runs experiments into tables of rows, in any number of sittings."""
