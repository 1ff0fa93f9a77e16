"""Topology, tying, output distributions and the model file."""
