"""The files of force models, and those that the settings of an orbit fit name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from neqsys.earth.gravity import GravityField, GravityModel, builtin_field
from neqsys.earth.orientation import EarthOrientation, shipped_orientation
from neqsys.earth.rotation import EarthRotation
from neqsys.errors import FileError, warn
from neqsys.formats.aod1b import read_aod1b
from neqsys.formats.c04 import read_c04
from neqsys.formats.erp import read_erp
from neqsys.formats.icgem import read_icgem
from neqsys.formats.identify import Kind, identify
from neqsys.formats.paths import expand
from neqsys.formats.tide_models import read_ocean_pole_tide, read_tide_model
from neqsys.orbit.environment import ForceModels
from neqsys.orbit.settings import Models

MASS_MODELS = {
    "ocean_tides": Kind.OCEAN_TIDES,
    "atmospheric_tides": Kind.ATMOSPHERIC_TIDES,
    "ocean_pole_tide": Kind.OCEAN_POLE_TIDE,
    "dealiasing": Kind.AOD1B,
}
"""The kind of file for each of these fields of `ForceModels`."""

_M2 = 255.555
_MODEL_SUFFIXES = (".asc", ".dat", ".txt", ".erp", ".gfc")
_SINGLE = ("gravity", "ocean_pole_tide")
_SEVERAL = ("ocean_tides", "atmospheric_tides", "dealiasing", "orientation")


@dataclass(frozen=True, eq=False)
class ForceFiles:
    """Their content. Without a gravity model, the built-in field serves."""

    rotation: EarthRotation
    gravity: GravityModel | None
    degree: int
    others: ForceModels

    def at(self, time: np.datetime64) -> ForceModels:
        field = self.gravity.at(time) if self.gravity else builtin_field(time)
        return replace(self.others, gravity=field.truncated(self.degree))


def find_force_files(models: Models, folder: Path) -> dict[str, list[Path]]:
    """The files of each key that is set, with relative paths taken from the folder."""
    found = {}
    for key in _SINGLE + _SEVERAL:
        if (pattern := getattr(models, key)) is not None:
            found[key] = expand([folder / Path(pattern).expanduser()], _MODEL_SUFFIXES)
            if key in _SINGLE and len(found[key]) > 1:
                raise FileError(
                    pattern, f"stands for {len(found[key])} files, but {key} takes one."
                )
    return found


def with_mass_models(
    gravity: GravityField, files: Mapping[str, Sequence[Path]], tide_degree: int
) -> ForceModels:
    """The forces of this field, and of the files under the keys of `MASS_MODELS`."""
    ocean, air, pole, dealiasing = map(files.get, MASS_MODELS)
    models = ForceModels(
        gravity,
        ocean_tides=read_tide_model(*ocean) if ocean else None,
        atmospheric_tides=read_tide_model(*air) if air else None,
        ocean_pole_tide=read_ocean_pole_tide(*pole) if pole else None,
        dealiasing=read_aod1b(*dealiasing) if dealiasing else None,
        tide_degree=tide_degree,
    )
    if models.ocean_tides and _M2 not in models.ocean_tides.numbers:
        warn(
            f"{models.ocean_tides.name} is taken for the ocean tides, but lacks the wave M2. "
            "The header of a table of atmospheric tides must say 'atmospheric'."
        )
    return models


def read_force_files(models: Models, files: dict[str, list[Path]]) -> ForceFiles:
    others = with_mass_models(builtin_field(np.datetime64("2000-01-01")), files, models.tide_degree)
    rotation = EarthRotation(_orientation(files.get("orientation", [])), models.subdaily)
    gravity = read_icgem(*files["gravity"]) if "gravity" in files else None
    return ForceFiles(rotation, gravity, models.degree, others)


def _orientation(paths: list[Path]) -> EarthOrientation:
    if len(paths) == 1 and identify(paths[0]).kind == Kind.C04:
        return read_c04(paths[0])
    return read_erp(*paths) if paths else shipped_orientation()
