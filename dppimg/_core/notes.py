"""Which warnings the command and the web page pass on to their user."""


def is_note(category: type[Warning]) -> bool:
    """Whether a warning is meant for a user, as all of dppimg's are.

    The other kinds, such as a dependency's `DeprecationWarning`, speak to programmers.
    """
    return issubclass(category, UserWarning) and "Deprecat" not in category.__name__
