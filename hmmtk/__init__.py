"""HMM speech recognisers and aligners."""

__version__ = "0.1.0"
