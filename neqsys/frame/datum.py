"""The text that names a datum, such as nn:t,r:0.1mm."""

import re
from dataclasses import dataclass

from neqsys.errors import InputError, suggest
from neqsys.frame.helmert_design import parse_components
from neqsys.quantities import length_m

DEFAULT_SIGMA_M = 1e-4
_FORMS = "none, original, cc:10cm, nn:t,r, nn:tx,ty,tz,rz:0.1mm, mc or mc:1mm"
_KINDS = ("none", "original", "cc", "nn", "mc")


@dataclass(frozen=True)
class Datum:
    kind: str
    components: tuple[str, ...] = ()
    sigma_m: float = DEFAULT_SIGMA_M

    @classmethod
    def parse(cls, text: str) -> "Datum":
        kind, *rest = (field.strip() for field in text.lower().split(":"))
        if kind not in _KINDS:
            raise InputError(f"there is no datum {text!r}.{suggest(kind, _KINDS)} Use {_FORMS}.")
        components: tuple[str, ...] = ()
        if kind == "nn" and rest and not re.match(r"[\d.]", rest[0]):
            components = parse_components(rest.pop(0))
        if kind == "nn" and not components:
            raise InputError(f"the datum {text!r} needs its components, as in nn:t,r.")
        if kind == "cc" and not rest:
            raise InputError(f"the datum {text!r} needs a sigma, as in cc:10cm.")
        if len(rest) > (kind in ("cc", "nn", "mc")):
            raise InputError(f"cannot read the datum {text!r}. Use {_FORMS}.")
        return cls(kind, components, length_m(rest[0]) if rest else DEFAULT_SIGMA_M)

    @property
    def uses_reference(self) -> bool:
        return self.kind in ("cc", "nn", "mc")

    def __str__(self) -> str:
        sigma = f"{self.sigma_m * 1e3:g}mm" if self.uses_reference else ""
        return ":".join(filter(None, (self.kind, ",".join(self.components), sigma)))
