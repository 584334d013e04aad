"""Reading tables, writing results, and data sets."""
