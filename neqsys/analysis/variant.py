"""One way to solve a system: a datum, and whatever else may change without reprocessing."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from neqsys.errors import InputError, listed, suggest
from neqsys.frame.datum import Datum
from neqsys.frame.free import free
from neqsys.frame.stations import Stations
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates

KBAND = "kband"
KBAND_WEIGHT = "kband_weight_s2_m2"  # the property that gives the weight of that part

# By (variant, key, name): the message for a name that an input does not have.
Unmatched = dict[tuple[str, str, str], str]


@dataclass(frozen=True, eq=False)
class Variant:
    """The arguments of `solve`, and the changes to the system before it.

    weights       factors on separately stored parts; zero leaves a part out
    kband_weight  the weight of a K-band range rate in (m/s)⁻², whatever it was in processing
    optional      the patterns that may fit nothing
    """

    name: str
    datum: Datum
    stations: tuple[str, ...] | None = None
    reference: Estimates | None = None
    fix: tuple[str, ...] = ()
    constrain: Mapping[str, str | float] = field(default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)
    ambiguities: str | None = None
    free: str | None = None
    kband_weight: float | None = None
    optional: frozenset[str] = frozenset()

    @property
    def patterns(self) -> tuple[str, ...]:
        return (*self.fix, *self.constrain)

    @property
    def system_key(self) -> Hashable:
        """Equal for variants that `system` treats alike."""
        return self.ambiguities, self.free, self.kband_weight, tuple(sorted(self.weights.items()))

    def system(self, equations: NormalEquations) -> NormalEquations:
        """One input with this variant's ambiguities and weights, and freed."""
        if self.ambiguities == "fixed":
            equations = equations.with_fixed_ambiguities()
        if self.ambiguities == "float" and has_fixed_ambiguities(equations):
            raise InputError(
                f"the ambiguities of {equations.metadata.name} are fixed for good. Use its arc.neq."
            )
        weights = {name: by for name, by in self.weights.items() if name in equations.parts}
        if self.kband_weight is not None and KBAND not in weights:
            weights |= _kband_factor(equations, self.kband_weight)
        if any(by != 1 for by in weights.values()):
            equations = equations.reweighted(weights)
        return free(equations, self.free) if self.free else equations

    def unmatched(self, equations: NormalEquations, stations: Stations) -> Unmatched:
        """The names that this input lacks. One that every input lacks is a typing error."""
        parameters, parts = equations.parameters, equations.parts
        missing = {
            ("pattern", pattern): str(parameters.no_match(pattern))
            for pattern in self.patterns
            if not parameters.matches(pattern).any()
        }
        missing |= {
            ("part", name): f"no input has a part named {name}.{suggest(name, parts)} "
            f"The parts are {listed(parts)}."
            for name in self.weights
            if name not in parts
        }
        if self.stations:
            known = self.reference.parameters.site.tolist() if self.reference else []
            missing |= _unknown_stations(stations, self.stations, known)
        return {(self.name, *key): message for key, message in missing.items()}

    def without(self, unmatched: Unmatched) -> "Variant":
        """With those names left out."""

        def has(key: str) -> Callable[[str], bool]:
            return lambda name: (self.name, key, name) not in unmatched

        return replace(
            self,
            stations=self.stations and tuple(filter(has("station"), self.stations)),
            fix=tuple(filter(has("pattern"), self.fix)),
            constrain={name: by for name, by in self.constrain.items() if has("pattern")(name)},
        )


def has_fixed_ambiguities(equations: NormalEquations) -> bool:
    return bool(equations.metadata.properties.get("ambiguities") == "fixed")


def refuse_typing_errors(variants: Iterable[Variant], by_input: list[Unmatched]) -> None:
    optional = {variant.name: variant.optional for variant in variants}
    for key, message in by_input[0].items():
        variant, _, name = key
        if name not in optional[variant] and all(key in other for other in by_input):
            raise InputError(f"variant {variant}: {message}" if variant else message)


def _kband_factor(equations: NormalEquations, weight: float) -> dict[str, float]:
    name, stored = equations.metadata.name, equations.metadata.properties.get(KBAND_WEIGHT)
    if KBAND not in equations.parts:
        if weight:
            raise InputError(f"{name} has no K-band part to weight. Use an arc.neq that has one.")
        return {}
    if weight and not stored:
        raise InputError(f"{name} does not record the weight of its K-band part.")
    return {KBAND: weight / stored if stored else 0.0}


def _unknown_stations(
    stations: Stations, names: Iterable[str], known: list[str]
) -> dict[tuple[str, str], str]:
    codes, missing = {str(code).upper() for code in (*stations.sites.tolist(), *known)}, {}
    for name in (name for name in names if name.upper()[:4] not in codes):
        try:
            stations.named([name])
        except InputError as error:
            missing["station", name] = str(error)
    return missing
