"""A trained system as one object that recognises and aligns."""
