"""Small campaigns, and what it means for two systems to be the same."""

import shutil

import pandas as pd
from numpy.testing import assert_allclose

import neqsys
from neqsys.linalg.matrices import dense

DAYS = [f"2008-04-0{day}" for day in range(1, 5)]
SETTINGS = """
[arc]
orbits = "fixed"
[experiments.datums]
datums = "mc"
resample = 0
"""
SIMULATION = f"""
scenario = "ground"
days = {len(DAYS)}
[simulation]
gps.step_s = 900
stations.count = 5
{SETTINGS}"""


def written(folder, text):
    path = folder / "campaign.toml"
    path.write_text(text, encoding="utf-8")
    return path


def on_copied_data(reference, folder, days=f"{DAYS[0]}..{DAYS[-1]}"):
    """A campaign whose inputs are the reference's simulated days."""
    shutil.copytree(reference / "simulated", folder / "data")
    return written(folder, f"output = 'out'\ninputs = 'data/{{date}}'\ndays = '{days}'\n{SETTINGS}")


def statuses(summary, run="main"):
    return [arc["status"] for arc in summary["runs"][run]["days"].values()]


def assert_close(ours, theirs, relative):
    assert_allclose(ours, theirs, rtol=0, atol=relative * abs(theirs).max(initial=0))


def assert_same(ours, theirs, relative=1e-12):
    pd.testing.assert_frame_equal(ours.parameters.table, theirs.parameters.table, check_exact=True)
    assert list(ours.parts) == list(theirs.parts)
    for name, part in theirs.parts.items():
        own = ours.parts[name]
        assert_close(dense(own.matrix), dense(part.matrix), relative)
        assert_close(own.rhs, part.rhs, relative)
        assert_allclose(own.square_sum, part.square_sum, rtol=relative)
        assert (own.observations, own.eliminated) == (part.observations, part.eliminated)
    assert ours.eliminated == theirs.eliminated
    assert list(ours.constraints) == list(theirs.constraints)
    for name, constraint in theirs.constraints.items():
        assert len(ours.constraints[name]) == len(constraint)
        assert_close(dense(ours.constraints[name].matrix), dense(constraint.matrix), relative)
        assert_close(ours.constraints[name].rhs, constraint.rhs, relative)


def assert_same_stack(folder, reference):
    """Arcs that ran on other numbers of threads differ in their rounding."""
    ours, theirs = (neqsys.read(each / "main" / "stack.neq") for each in (folder, reference))
    assert_same(ours, theirs, 1e-7)
