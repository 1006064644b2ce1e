"""The settings of an experiment, and the variants that they name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from neqsys.analysis.findings import Draws
from neqsys.analysis.variant import Variant
from neqsys.errors import InputError
from neqsys.formats import files, paths
from neqsys.formats.config import checked, merged, read_toml
from neqsys.formats.station_list import station_names
from neqsys.formats.station_models import read_discontinuities, read_psd
from neqsys.frame.datum import Datum
from neqsys.frame.helmert_design import parse_components
from neqsys.frame.reference import with_models
from neqsys.frame.solve import stated
from neqsys.normals.estimates import Estimates
from neqsys.normals.parameters import split_patterns

Texts = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]

MOST_IN_DETAIL = 8  # variants; as many as colours can tell apart
_DEFAULT_DRAWS = 100
_MOST_LISTS = 10
_FILE_KEYS = ("reference", "discontinuities", "psd", "stations", "orbits")


class _Choices(BaseModel):
    """The keys that a variant may set, and that the top level sets for all variants."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    reference: str | None = None
    stations: Texts | None = None
    fix: Texts | None = None
    constrain: dict[str, str | float] | None = None
    weights: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] | None = None
    ambiguities: Literal["fixed", "float"] | None = None
    free: str | None = None


class VariantSettings(_Choices):
    datum: str | None = None
    preset: str | None = None


class Settings(_Choices):
    title: str = "Datum experiment"
    each: bool = False
    datums: Texts = []
    presets: Texts = []
    variants: dict[str, VariantSettings] = {}
    discontinuities: str | None = None
    psd: str | None = None
    orbits: Texts = []
    eliminate: Texts = []
    separate: Texts = []
    resample: Annotated[int, Field(ge=0, le=100_000)] | None = None
    subset_size: Annotated[int, Field(ge=1)] | None = None
    solver: Literal["auto", "cholmod", "dense"] = "auto"
    csv: bool = False
    figures: Literal["png", "pdf"] | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """`presets` names the published run of each variant that is one. `files` are those it read."""

    settings: Settings
    variants: tuple[Variant, ...]
    presets: Mapping[str, str]
    files: tuple[Path, ...] = ()

    @property
    def each(self) -> bool:
        return self.settings.each

    @property
    def draws(self) -> Draws:
        count, few = self.settings.resample, len(self.variants) <= MOST_IN_DETAIL
        return Draws(_DEFAULT_DRAWS * few if count is None else count, self.settings.subset_size)


def plan_of(
    datums: Sequence[str] = (),
    presets: Sequence[str] = (),
    config: paths.PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    base: paths.PathLike = ".",
) -> Plan:
    """The file's settings with these over them; datums and presets add to the file's variants.

    Paths in the file start from its folder, and those in `settings` from `base`.
    """
    table: dict[str, Any] = {}
    if config is not None:
        config = paths.existing(Path(config))
        table = _from_folder(checked(read_toml(config), Settings, config), config.parent)
    table = merged(
        table, _from_folder(checked(settings or {}, Settings, "the options"), Path(base))
    )
    table["datums"] = [*table.get("datums", []), *datums]
    table["presets"] = [*table.get("presets", []), *presets]
    chosen = Settings.model_validate(table)
    named = _named(chosen)
    references = _references(chosen, {own.reference for own in named.values()})
    variants = tuple(_variant(name, own, references) for name, own in named.items())
    lists = [each for own in named.values() for each in own.stations or []]
    read = [config, *references, chosen.discontinuities, chosen.psd, *lists]
    published = {name: own.preset for name, own in named.items() if own.preset}
    return Plan(chosen, variants, published, tuple(Path(each) for each in read if each))


def _from_folder(settings: Settings, folder: Path) -> dict[str, Any]:
    def placed(key: str, value: Any) -> Any:
        if key == "stations" and isinstance(value, list) and len(value) > _MOST_LISTS:
            are_codes = all(each.isalnum() and len(each) in (4, 9) for each in value)
            value = [",".join(value)] if are_codes else value  # spares a look on disk for each
        if isinstance(value, list):
            return [placed(key, each) for each in value]
        is_file = key != "stations" or (len(value) < 250 and (folder / value).is_file())
        return str(folder / Path(value).expanduser()) if is_file else value

    table = settings.model_dump(exclude_unset=True, exclude_none=True)
    for each in (table, *table.get("variants", {}).values()):
        each.update({key: placed(key, each[key]) for key in _FILE_KEYS if key in each})
    return table


def _named(settings: Settings) -> dict[str, VariantSettings]:
    """Each variant's own keys over the common ones."""
    listed = [*settings.variants.items()]
    listed += [(text.strip(), VariantSettings(datum=text)) for text in settings.datums]
    if settings.presets:
        from neqsys.report.presets import chosen_presets  # loads the orbit code

        listed += [(n, VariantSettings(preset=n)) for n in chosen_presets(settings.presets)]
    if not listed:
        raise InputError("there is no variant. Give --datum, --preset, or [variants.NAME] in TOML.")
    common = settings.model_dump(include=set(_Choices.model_fields))
    named: dict[str, VariantSettings] = {}
    for name, own in listed:
        if name in named:
            raise InputError(f"the variant {name} is given twice.")
        named[name] = own.model_copy(update=common | own.model_dump(exclude_none=True))
    return named


def _references(settings: Settings, names: set[str | None]) -> dict[str, Estimates]:
    given = [name for name in names if name]
    if (settings.discontinuities or settings.psd) and not given:
        raise InputError("discontinuities and psd describe a reference, and none is given.")
    breaks = read_discontinuities(settings.discontinuities) if settings.discontinuities else None
    terms = read_psd(settings.psd) if settings.psd else None
    read = {name: files.read_estimates(paths.single(name)) for name in given}
    return {name: stated(with_models(frame, breaks, terms)) for name, frame in read.items()}


def _variant(name: str, own: VariantSettings, references: Mapping[str, Estimates]) -> Variant:
    variant = Variant(name, Datum("none"))
    if own.preset:
        from neqsys.report.presets import preset_variant

        variant = preset_variant(own.preset)
    try:
        datum = Datum.parse(own.datum) if own.datum is not None else variant.datum
        stations = station_names(own.stations)
        free = own.free and ",".join(parse_components(own.free))
    except InputError as error:
        raise error if name == own.datum else InputError(f"variant {name}: {error}") from None
    constrain = {
        pattern: sigma
        for patterns, sigma in (own.constrain or {}).items()
        for pattern in split_patterns(patterns)
    }
    return replace(
        variant,
        name=name,
        datum=datum,
        stations=tuple(stations) if stations else None,
        reference=references[own.reference] if own.reference else None,
        fix=(*variant.fix, *split_patterns(own.fix or [])),
        constrain={**variant.constrain, **constrain},
        weights=own.weights or {},
        ambiguities=own.ambiguities or variant.ambiguities,
        free=free or None,
    )
