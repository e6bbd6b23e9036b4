"""Faults that end a command with a message and no traceback."""


class InputError(Exception):
    """Bad config or data. The message names the cause and the fix."""


class SweepError(Exception):
    """The sweep cannot go on, for a reason outside the config. What has finished is kept."""
