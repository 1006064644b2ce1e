"""The choices of a combination."""

import fnmatch
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from neqsys.errors import InputError, listed, suggest
from neqsys.frame.datum import Datum
from neqsys.frame.helmert_design import COMPONENTS, parse_components
from neqsys.frame.reference import Frame
from neqsys.normals.equations import NormalEquations
from neqsys.normals.matching import EPOCH_TOLERANCE_S
from neqsys.normals.metadata import Metadata


@dataclass(frozen=True)
class Group:
    """Inputs that share a variance component, chosen by wildcards on their names.

    `helmert` replaces the combination's choice for them; `inner` says whether their Helmert
    parameters count in inner constraints.
    """

    name: str
    inputs: Sequence[str] = ()
    weight: float = 1.0
    helmert: bool | str | None = None
    inner: bool = True


@dataclass(frozen=True, eq=False)
class Plan:
    """The options of `combine`, which describes them."""

    datum: str = "none"
    reference: Frame | None = None
    stations: Sequence[str] | None = None
    constrain: Mapping[str, str | float] = field(default_factory=dict)
    velocities: bool = False
    epoch: Any = None
    min_span_y: float = 1.0
    seasonal: bool = False
    trend: Sequence[str] = ()
    periodic: Sequence[str] = ()
    discontinuities: pd.DataFrame | None = None
    psd: pd.DataFrame | None = None
    helmert: bool | str = False
    ties: Sequence[NormalEquations] = ()
    colocated: str | float | None = None
    eop: str = "given"
    eop_step_s: float = 86400.0
    continuity: bool = False
    weights: str | Sequence[float] = "equal"
    group_by: str = "input"
    groups: Sequence[Group | Mapping[str, Any]] = ()
    reject: float | None = None
    separate: Sequence[str] = ()
    tolerance_s: float = EPOCH_TOLERANCE_S
    eliminate: Sequence[str] = ()
    recover: bool = False
    residuals: bool = True
    solve: bool = True
    solver: str = "auto"
    weak_above: str | float = "10mm"
    free_above: str | float = "100m"

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Plan":
        known = [each.name for each in fields(cls)]
        for name in options.keys() - known:
            raise InputError(f"combine has no option {name}.{suggest(name, known)}")
        return cls(**options)

    def __post_init__(self) -> None:
        _one_of("eop", self.eop, ("given", "linear", "offsets"))
        _one_of("group-by", self.group_by, ("input", "agency", "technique"))
        _one_of("solver", self.solver, ("auto", "cholmod", "dense"))
        if isinstance(self.weights, str):
            _one_of("weights", self.weights, ("equal", "vce"))
        if self.reject is not None and not 0 < self.reject < np.inf:
            raise InputError("the limit for rejection must be above zero.")
        if not (self.min_span_y >= 0 and self.tolerance_s >= 0):
            raise InputError("the shortest span and the tolerance must be zero or more.")
        if not 600 <= self.eop_step_s < np.inf:
            raise InputError("the step of Earth orientation must be ten minutes or more.")
        if self.recover and not self.eliminate:
            raise InputError(
                "--recover brings back eliminated parameters, so it needs --eliminate."
            )
        transformed = [helmert_components(each.helmert) for each in self.named_groups]
        if self.inner and not any([helmert_components(self.helmert), *transformed]):
            raise InputError("inner constraints act on the Helmert parameters: add --helmert.")

    @property
    def estimates_variances(self) -> bool:
        return isinstance(self.weights, str) and self.weights == "vce"

    @cached_property
    def _datums(self) -> tuple[tuple[str, ...], Datum]:
        first, _, rest = self.datum.strip().lower().partition("+")
        if rest.strip().startswith("inner"):
            first, rest = rest.strip(), first
        kind, _, components = first.partition(":")
        if kind.strip() != "inner":
            return (), Datum.parse(self.datum)
        return parse_components(components or "t,r,s"), Datum.parse(rest or "none")

    @property
    def inner(self) -> tuple[str, ...]:
        """The components that `inner:t,s+nn:r` leaves to inner constraints."""
        return self._datums[0]

    @property
    def outer(self) -> Datum:
        """The rest of the datum."""
        return self._datums[1]

    @cached_property
    def named_groups(self) -> list[Group]:
        return [each if isinstance(each, Group) else Group(**each) for each in self.groups]

    def groups_of(self, inputs: Sequence[Metadata]) -> list[Group]:
        """The group of each input, with its own weight and its choice of Helmert parameters."""
        names = [each.name for each in inputs]
        factors = [1.0] * len(names) if isinstance(self.weights, str) else list(self.weights)
        if len(factors) != len(names):
            raise InputError(f"there are {len(factors)} weights for {len(names)} inputs.")
        chosen: dict[str, Group] = {}
        for group in self.named_groups:
            for pattern in [group.inputs] if isinstance(group.inputs, str) else group.inputs:
                fits = [name for name in names if fnmatch.fnmatch(name.lower(), pattern.lower())]
                if not fits:
                    raise InputError(
                        f"no input matches {pattern} of the group {group.name}."
                        f"{suggest(pattern, names)} The inputs are {listed(names)}."
                    )
                chosen = dict.fromkeys(fits, group) | chosen
        groups = []
        for about, factor in zip(inputs, factors, strict=True):
            label = about.name if self.group_by == "input" else getattr(about, self.group_by)
            group = chosen.get(about.name, Group(label))
            if not 0 < factor * group.weight < np.inf:
                raise InputError("the weight of an input must be above zero. Leave it out instead.")
            helmert = self.helmert if group.helmert is None else group.helmert
            groups.append(replace(group, weight=factor * group.weight, helmert=helmert))
        return groups


def helmert_components(choice: bool | str | None) -> tuple[str, ...]:
    if not choice:
        return ()
    return COMPONENTS if choice is True else parse_components(choice)


def _one_of(name: str, value: str, allowed: Sequence[str]) -> None:
    if value not in allowed:
        raise InputError(
            f"--{name} cannot be {value!r}.{suggest(value, allowed)} Use {listed(allowed)}."
        )
