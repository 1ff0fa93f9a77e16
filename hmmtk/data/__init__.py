"""Importing, validating and preparing corpora."""
