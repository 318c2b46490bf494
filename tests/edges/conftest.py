import warnings

import pytest


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    """Reading is silent unless a test says which warning it expects."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield
