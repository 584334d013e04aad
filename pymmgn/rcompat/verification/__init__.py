"""Compare pymmgn with recordings of the authors' programs, and with a live R."""
