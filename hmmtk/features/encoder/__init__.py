"""Whisper's frozen encoder (Radford et al. 2023) as part of a front end."""
