"""The rows of `make bench`. Only `arithmetic` imports numpy, and it runs in processes of its own."""
