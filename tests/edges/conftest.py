import warnings

import pytest


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    """Reading is silent unless a test says which warning it expects."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write text or bytes under a name in the working folder, and give the name."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write
