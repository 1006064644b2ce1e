"""What a system leaves undetermined, in words."""

from dataclasses import dataclass, field

import numpy as np

from neqsys.errors import listed

HOLD_ADVICE = (
    "Hold the undetermined parameters with --constrain PATTERN=SIGMA, or take them out with "
    "`reduce --fix PATTERN`."
)
_VERBS = {"t": "translate", "r": "rotate", "s": "change scale", "d": "drift"}


@dataclass(frozen=True)
class Defect:
    """A diagnosis. The components are tx, ty, tz, s, rx, ry, rz, and dtx to drz for their rates.

    rank_defect   the number of free directions, of every kind
    free, weak    the Helmert components of the largest network that are so
    sigma_mm      their formal errors at unit weight in a joint fit (a year's, for rates); None
                  where free, or where the stations are too few to define the component
    coupled       the other parameters that move with the free components
    unobserved    parameters with no data at all
    networks      the stations of each group, if they form several that are not tied together
    undetermined  any further parameters that take part in the defect
    indefinite    whether the matrix has a negative eigenvalue beyond rounding
    geocentre     by weak translation, the gravity coefficient of degree 1 that moves with it
    """

    rank_defect: int
    free: tuple[str, ...]
    weak: tuple[str, ...]
    sigma_mm: dict[str, float | None]
    coupled: tuple[str, ...] = ()
    unobserved: tuple[str, ...] = ()
    networks: tuple[tuple[str, ...], ...] = ()
    undetermined: tuple[str, ...] = ()
    indefinite: bool = False
    geocentre: dict[str, str] = field(default_factory=dict)

    @property
    def beyond_datum(self) -> bool:
        """Whether something is missing that no datum can supply."""
        return bool(self.unobserved or self.networks or self.undetermined)

    def __str__(self) -> str:
        if self.rank_defect == 0:
            return "\n".join(filter(None, ["the normal equations have full rank.", self.weakness]))
        first = f"the normal equations have a rank defect of {self.rank_defect}"
        first += f": the network is free to {_freedoms(self.free)}." if self.free else "."
        return "\n".join(filter(None, [first, *self._details(), self.weakness]))

    @property
    def weakness(self) -> str:
        errors = (f"{name} ({_length(self.sigma_mm[name] or np.inf, name)})" for name in self.weak)
        along = "".join(f" {label} moves with {name}." for name, label in self.geocentre.items())
        return f"Only weakly determined: {', '.join(errors)}.{along}" if self.weak else ""

    def _details(self) -> list[str]:
        networks = "; ".join(
            f"{len(sites)} stations ({listed(sites, 6)})" for sites in self.networks
        )
        details = [
            (self.coupled, f"These move with it: {listed(self.coupled)}."),
            (self.unobserved, f"There are no data for {listed(self.unobserved)}."),
            (self.networks, f"It falls into networks that nothing ties together: {networks}."),
            (self.undetermined, f"The data do not determine {listed(self.undetermined)}."),
            (
                self.indefinite,
                "The matrix has a negative eigenvalue, which no observations can give: it may be "
                "damaged, or more constraint may have been removed from it than it held.",
            ),
        ]
        return [text for present, text in details if present]

    @property
    def advice(self) -> str:
        """What to do about a rank defect."""
        lines = []
        if self.free:
            names = dict.fromkeys(name.removeprefix("d") for name in self.free)
            short = ",".join(names).replace("tx,ty,tz", "t").replace("rx,ry,rz", "r")
            lines.append(
                f"Add a datum, for example --datum mc, or --datum nn:{short} "
                "--reference ITRF2020.snx"
            )
        if self.networks:
            lines.append("Tie the networks together (`combine --ties`), or solve each alone.")
        if self.unobserved or self.undetermined:
            lines.append(HOLD_ADVICE)
        return "\n".join(lines)


def _freedoms(names: tuple[str, ...]) -> str:
    groups = {
        verb: [name for name in names if name[0] == letter] for letter, verb in _VERBS.items()
    }
    *most, last = (f"{verb} ({', '.join(group)})" for verb, group in groups.items() if group)
    return f"{', '.join(most)} and {last}" if most else last


def _length(millimetres: float, name: str) -> str:
    text = f"{millimetres:.1f} mm" if millimetres < 1e3 else f"{millimetres / 1e3:,.1f} m"
    return f"{text}/y" if name.startswith("d") else text
