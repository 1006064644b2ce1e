"""The settings of `neqsys combine` as TOML: its options under the same names, and groups."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from neqsys.errors import InputError, warn
from neqsys.formats import files, paths
from neqsys.formats.config import checked, read_toml
from neqsys.formats.station_list import station_names
from neqsys.formats.station_models import read_discontinuities, read_psd
from neqsys.quantities import sigma_in

_Texts = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
_PATHS = ("inputs", "reference", "discontinuities", "psd", "ties")
_PLAIN = (
    *("datum", "constrain", "velocities", "epoch", "seasonal", "trend", "periodic", "helmert"),
    *("colocated", "eop", "continuity", "group_by", "reject", "separate", "eliminate", "recover"),
    *("solver", "weak_above", "free_above"),
)


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class GroupSettings(_Strict):
    name: str
    inputs: _Texts
    weight: float = Field(1.0, gt=0, allow_inf_nan=False)
    helmert: bool | str | None = None
    inner: bool = True


class CombineSettings(_Strict):
    inputs: _Texts = []
    datum: str = "none"
    reference: str | None = None
    stations: _Texts = []
    constrain: dict[str, str | float] = {}
    free: str | None = None
    ambiguities: Literal["fixed", "float"] | None = None
    velocities: bool = False
    epoch: str | int | float | datetime.datetime | datetime.date | None = None
    min_span: str = "1y"
    seasonal: bool = False
    trend: _Texts = []
    periodic: _Texts = []
    discontinuities: str | None = None
    psd: str | None = None
    helmert: bool | str = False
    ties: _Texts = []
    colocated: str | None = None
    eop: str = "given"
    eop_step: str = "1d"
    continuity: bool = False
    weights: str | list[float] = "equal"
    group_by: str = "input"
    group: list[GroupSettings] = []
    reject: float | None = None
    separate: _Texts = []
    tolerance: str = "60s"
    eliminate: _Texts = []
    recover: bool = False
    solver: str = "auto"
    weak_above: str = "10mm"
    free_above: str = "100m"

    @classmethod
    def of(cls, config: paths.PathLike | None, given: Mapping[str, Any]) -> "CombineSettings":
        """The file's settings, with its paths taken from its folder, and the given ones on top."""
        if config is None:
            return checked(given, cls, "the command line")
        own = checked(read_toml(config), cls, config).model_dump(exclude_unset=True)
        folder = Path(config).parent

        def placed(name: str) -> str:
            return str(folder / Path(name).expanduser())

        for key in own.keys() & _PATHS:
            own[key] = placed(own[key]) if isinstance(own[key], str) else [*map(placed, own[key])]
        own["stations"] = [
            placed(each) if len(each) < 250 and Path(placed(each)).is_file() else each
            for each in own.get("stations", [])
        ]
        return checked(own | dict(given), cls, "the command line")

    def with_implied_datum(self) -> "CombineSettings":
        """Helmert parameters for all inputs set the frame free. Without a datum, it is held to
        the reference or datum stations if those are named, and else by inner constraints."""
        chosen = "datum" in self.model_fields_set or self.constrain or self.free
        if chosen or not self.helmert or any(each.helmert is not None for each in self.group):
            return self
        datum = "inner" if self.helmert is True else f"inner:{self.helmert}"
        frame = "the mean of the inputs' own"
        if self.reference or self.stations:
            datum, frame = "mc", "held by minimum constraints"
        warn(f"no datum is given, so the frame is {frame} (--datum {datum}).")
        return self.model_copy(update={"datum": datum})

    @property
    def side_files(self) -> list[Path]:
        """What is read besides the inputs."""
        named = filter(None, (self.reference, self.discontinuities, self.psd))
        return [*map(Path, (*named, *self.stations)), *paths.expand(self.ties)]

    def options(self) -> dict[str, Any]:
        """The keywords of `combine`, with the files that they name read."""
        readers = {
            "reference": files.read_estimates,
            "discontinuities": read_discontinuities,
            "psd": read_psd,
        }
        return {
            **{name: getattr(self, name) for name in _PLAIN},
            **{name: read(path) for name, read in readers.items() if (path := getattr(self, name))},
            "stations": station_names(self.stations),
            "ties": [files.read(path) for path in paths.expand(self.ties)],
            "min_span_y": _duration_s(self.min_span, "--min-span") / (365.25 * 86400),
            "eop_step_s": _duration_s(self.eop_step, "--eop-step"),
            "tolerance_s": _duration_s(self.tolerance, "--tolerance", bare=True),
            "weights": _weights(self.weights),
            "groups": [each.model_dump() for each in self.group],
        }


def _duration_s(text: str, flag: str, bare: bool = False) -> float:
    if text.strip().rstrip("ydhs") == "0":
        return 0.0
    try:
        if text.strip().lower().endswith("y"):
            return sigma_in(f"{text.strip()[:-1]}d", "s") * 365.25
        return sigma_in(text, "s", bare=bare)
    except InputError:
        raise InputError(
            f"cannot read {flag} {text}. Write a time such as 2.5y, 30d or 60s."
        ) from None


def _weights(choice: str | list[float]) -> str | list[float]:
    if not isinstance(choice, str):
        return choice
    try:
        return [float(each) for each in choice.replace(",", " ").split()]
    except ValueError:
        return choice.lower()
