"""What several methods share: compilation, vectors, threads, special functions and products."""
