"""The package's error and warning classes."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """The data were read in a way that the caller should know about."""


class ConvergenceWarning(UserWarning):
    """A fit stopped before it settled, or its chains disagree."""


class SelectionWarning(UserWarning):
    """A choice among candidates, or of a number of communities, is in doubt."""
