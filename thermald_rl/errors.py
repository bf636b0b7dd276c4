"""Errors meant for the user: a line or two that name the cause and the mend."""


class Failure(Exception):
    """The command was used rightly and could not do its work."""

    exit_status = 1


class InputError(Failure):
    """Wrong use or bad input."""

    exit_status = 2
