"""Readers, writers, model files and data sets."""
