import sys

import pytest

from neqsys.campaign import analysis
from neqsys.campaign.run import run_campaign
from tests.campaign.campaigns import SIMULATION, written


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The folder of a simulated campaign that ran in this process, undisturbed."""
    folder = tmp_path_factory.mktemp("reference")
    assert run_campaign(written(folder, SIMULATION))["failures"] == []
    return folder / "campaign-results"


@pytest.fixture
def no_reports(monkeypatch):
    """Drawing takes longer than the arcs do."""
    monkeypatch.setattr(analysis, "run_experiment", lambda *_, **__: None)


@pytest.fixture
def without_dask(monkeypatch):
    for name in ("dask", "distributed", "neqsys.campaign.cluster"):
        monkeypatch.setitem(sys.modules, name, None)
