import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from neqsys_cli.main import run

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files from analysis centres."""
    folder = Path(os.environ.get("NEQSYS_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data are absent: set NEQSYS_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def samples():
    return ROOT / "samples"


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a `neqsys` command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call
