"""Decoding, alignment, N-best lists and rescoring."""
