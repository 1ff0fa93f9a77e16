"""The files of CMU Sphinx: acoustic models and binary n-gram models."""
