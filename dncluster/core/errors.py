"""The package's error and warning classes."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     dn.fit(dn.datasets.sampson(), n_communities=0)
    ... except dn.InputError as error:
    ...     print(error)
    n_communities must be "auto" or a whole number, at least 1; got 0.
    """


class DataWarning(UserWarning):
    """The data were read in a way that the caller should know about.

    Examples
    --------
    To make it an error:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=dn.DataWarning):
    ...     fit = dn.fit(dn.datasets.sampson(), 3, seed=1)
    """


class ConvergenceWarning(UserWarning):
    """A fit stopped before it settled, or its chains disagree.

    Examples
    --------
    To silence it, and look at ``fit.converged`` instead:

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=dn.ConvergenceWarning):
    ...     fit = dn.fit(dn.datasets.sampson(), 3, seed=1)
    """


class SelectionWarning(UserWarning):
    """A choice among candidates, or of a number of communities, is in doubt.

    Examples
    --------
    To silence it:

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=dn.SelectionWarning):
    ...     fit = dn.fit(dn.datasets.sampson(), 3, seed=1)
    """
