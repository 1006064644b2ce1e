import warnings

import pytest

import sinex
from sinex import elements, matrix_writer


@pytest.fixture
def read(tmp_path):
    """Read text as a file. A warning that the test does not expect fails it."""

    def call(text, encoding="utf-8", **options):
        path = tmp_path / "made.snx"
        path.write_bytes(text.encode(encoding))
        return sinex.read(path, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error", sinex.InputWarning)
        yield call


@pytest.fixture(params=["python", "compiled"])
def either_path(request, monkeypatch):
    for module in (elements, matrix_writer):
        monkeypatch.setattr(module, "worth_compiling", lambda _: request.param == "compiled")
