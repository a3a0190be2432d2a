"""Wrong usage, as opposed to a failure."""


class UsageError(Exception):
    """The command line asks for something that cannot be done. The exit status is 2."""
