"""The graph type, its compilers, n-grams and lattices."""
