import pytest

from tests.arc.days import GROUND, PAIR, processed, simulated


@pytest.fixture(scope="session")
def ground_day(tmp_path_factory):
    return simulated("ground", tmp_path_factory.mktemp("ground"), GROUND)


@pytest.fixture(scope="session")
def pair_day(tmp_path_factory):
    return simulated("small", tmp_path_factory.mktemp("pair"), PAIR)


@pytest.fixture(scope="session")
def integrated(pair_day, tmp_path_factory):
    """The folder and the summary of the integrated run."""
    folder = tmp_path_factory.mktemp("integrated")
    return folder, processed(pair_day, folder)
