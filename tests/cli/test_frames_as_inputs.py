"""A frame with post-seismic or seasonal terms beside the positions of one day."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neqsys
from neqsys import InputError, InputWarning
from neqsys.earth.ellipsoid import local_axes
from tests.combination.series import World, at, solution

pytestmark = pytest.mark.filterwarnings("ignore:.*no variance factor")

TERM = {"site": "S000", "point": "A", "epoch": at(1), "function": "LOG", "axis": "E"}
TERMS = pd.DataFrame([{**TERM, "amplitude_m": 0.1, "relaxation_y": 2.0}])


def frame_of(world, name="frame", sigma=1e-3, **tables):
    truth = world.frame()
    covariance = np.eye(len(truth.values)) * sigma**2
    return solution(truth.parameters, truth.values, covariance, name, tables=tables)


@pytest.fixture
def quake():
    """The frame, a day two years after the earthquake, and the positions on that day."""
    world, moved = World(4), np.zeros((4, 3))
    moved[0] = 0.1 * np.log(2) * local_axes(world.xyz)[0, 0]
    day = world.observed(3, noise=0, add=moved)
    return frame_of(world, postseismic=TERMS), day, world.positions(3) + moved


def test_a_priori_values_from_a_frame_have_its_post_seismic_terms(quake, cli, tmp_path):
    frame, day, truth = quake
    neqsys.write(frame, tmp_path / "frame.snx")
    neqsys.write(day, source := tmp_path / "day.neq")
    done = cli("reduce", source, "--apriori", tmp_path / "frame.snx", "-o", tmp_path / "new.neq")
    assert (done.status, done.err) == (0, "")
    apriori = neqsys.read(tmp_path / "new.neq").parameters.apriori
    assert_allclose(apriori, truth.ravel(), rtol=0, atol=1e-7)


def test_a_combination_takes_the_post_seismic_terms_of_its_input(quake):
    frame, day, _ = quake
    for psd in (None, TERMS):
        result = neqsys.combine([frame, day], epoch="2015-01-01", psd=psd).solution
        assert abs(result.corrections).max() < 1e-6
        assert len(result.metadata.tables["postseismic"]) == 1


def test_what_moves_a_frame_by_its_velocities_alone_says_so(quake):
    frame, day, _ = quake
    with pytest.warns(InputWarning, match="post-seismic terms .* of S000 are not added"):
        neqsys.stack([frame, day])
    with pytest.warns(InputWarning, match="post-seismic terms .* of S000 are not added"):
        day.with_apriori(frame)
    seasonal = frame_of(World(4, waves=np.full((4, 4, 3), 0.003)))
    for join in (neqsys.stack, neqsys.combine):
        with pytest.warns(InputWarning, match="seasonal terms .* are not added"):
            join([seasonal, day])


def test_one_model_in_two_frames_counts_once_and_two_models_are_refused(quake):
    def stacked(amplitude_m):
        other = frame_of(World(4), "other", 2e-3, postseismic=TERMS.assign(amplitude_m=amplitude_m))
        return neqsys.stack([quake[0], other])

    assert len(stacked(0.1 + 1e-15).metadata.tables["postseismic"]) == 1
    with pytest.raises(InputError, match="two post-seismic models for S000"):
        stacked(0.11)
