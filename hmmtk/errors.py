"""The error that bad input raises."""


class InputError(Exception):
    """Bad input. The message is one line: the file, the place in it, what is wrong and the cure."""


class DamagedRecord(ValueError):
    """Sizes or indices do not fit together. Readers turn it into an InputError that names the file."""
