"""Between the descriptive blocks of a SINEX file and `Metadata`."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from neqsys.errors import InputError
from neqsys.formats.sinex_constraints import CALC_SOLVE_BLOCKS
from neqsys.formats.sinex_extras import numbering_of
from neqsys.formats.sinex_parameters import source_names
from neqsys.formats.sinex_postseismic import POSTSEISMIC_BLOCK, block_lines, block_terms
from neqsys.formats.sinex_source import Source
from neqsys.normals import kinds
from neqsys.normals.metadata import NUMBERING, POSTSEISMIC, Metadata
from neqsys.normals.parameters import Parameters
from sinex.numerals import parse_number

SITE_TABLES = ("sites", "receivers", "antennas", "eccentricities", "discontinuities")
BLOCKS = "sinex_blocks"
"""The table of blocks that are passed on as text: a title and the text, a row each."""

FIXED_BY_CONSTRAINTS = "fixed by the constraints"
"""The state of ambiguities that are fixed in a file's estimates, but float in its equations."""

_COMMENT = "FILE/COMMENT"
_QUOTED = "> "
# The keys of the ICGEM header, which gravity field centres repeat in FILE/COMMENT.
_GRAVITY_KEYS = {
    "earth_gravity_constant": "gm_m3_s2",
    "radius": "radius_m",
    "tide_system": "tide_system",
}
_FRAME = re.compile(r"\s*(?:REFERENCE[ _]FRAME|LOCAL_GEODETIC_DATUM)\s*:?\s+(\S.*)")
_DATUM, _AMBIGUITIES = "DATUM", "AMBIGUITIES"
_FREE = "none; the normal equations are free"
_INPUT = re.compile(r"INPUT (\S+) (\d{1,17}(?:\.\d+)?(?:e[-+]\d\d)?)")
_FRAME_LINE = "REFERENCE FRAME: "
_UNKNOWN = "unknown"


def metadata_of(source: Source, parameters: Parameters, *, constrained: bool) -> Metadata:
    """Of the `constrained` estimates or the free equations. Call it when all notes are made."""
    document, header = source.document, source.document.header
    tables = {name: table for name in SITE_TABLES if len(table := getattr(document, name))}
    if len(document.sources):
        names = source_names(document.sources)
        tables["sources"] = document.sources.drop(columns="code").assign(name=names)
    if POSTSEISMIC_BLOCK in document.other:
        try:
            tables[POSTSEISMIC] = block_terms(document.other[POSTSEISMIC_BLOCK])
        except InputError as error:
            raise source.fault(POSTSEISMIC_BLOCK, f"{error}, in {POSTSEISMIC_BLOCK}.") from None
    if (numbering := _numbering(source, parameters)) is not None:
        tables[NUMBERING] = numbering
    if blocks := dict(_kept_blocks(source)):
        tables[BLOCKS] = pd.DataFrame({"title": list(blocks), "text": list(blocks.values())})
    properties = _properties(source)
    properties |= _own_properties(source, constrained)
    if parameters.is_type(*kinds.GRAVITY).any():
        properties |= _gravity_properties(source)
    return Metadata(
        name=source.name,
        agency=_producer(source),
        technique=header.technique,
        properties=properties,
        tables=tables,
        notes=tuple(dict.fromkeys([*document.remarks, *source.notes])),
        history=(f"read {source.name}",),
        weights=_input_weights(source),
    )


def comment_lines(metadata: Metadata) -> Iterator[str]:
    """FILE/COMMENT of a file that we write. The comments of its inputs follow as quotations."""
    properties = metadata.properties
    yield _FRAME_LINE + str(properties.get("reference_frame") or _UNKNOWN)
    yield f"{_DATUM}: {properties.get('datum') or _FREE}"
    if "ambiguities" in properties:
        yield f"{_AMBIGUITIES}: {properties['ambiguities']}"
    if properties.get("datum_stations"):
        yield "DATUM STATIONS: " + " ".join(properties["datum_stations"])
    for key, name in _GRAVITY_KEYS.items():
        if name in properties:
            value = properties[name]
            yield f"{key:24}{value if isinstance(value, str) else format(value, '.15e')}"
    yield from (f"INPUT {origin} {float(by)!r}" for origin, by in metadata.lineage.items())
    yield from (f"HISTORY: {step}" for step in metadata.history[-50:])
    yield from (_QUOTED + line for line in passed_blocks(metadata, comments=True).get(_COMMENT, ()))


def passed_blocks(metadata: Metadata, *, comments: bool = False) -> dict[str, tuple[str, ...]]:
    """The blocks kept as text. Of several inputs' versions, each line is written once."""
    table = metadata.tables.get(BLOCKS, pd.DataFrame({"title": [], "text": []}))
    blocks: dict[str, tuple[str, ...]] = {}
    for title, text in zip(table["title"], table["text"], strict=True):
        if (title == _COMMENT) == comments:
            # A Galileo antenna takes three lines, which must stay together.
            seen = set() if title == "SITE/GAL_PHASE_CENTER" else set(blocks.get(title, ()))
            fresh = (line for line in text.split("\n") if line not in seen)
            blocks[title] = (*blocks.get(title, ()), *fresh)
    if POSTSEISMIC in metadata.tables and not comments:
        blocks[POSTSEISMIC_BLOCK] = block_lines(metadata.tables[POSTSEISMIC])
    return blocks


def _own_properties(source: Source, constrained: bool) -> dict[str, str]:
    """From the `KEY: text` lines that we wrote. Of a key that recurs in wrapped text, the first."""
    lines = reversed(source.document.comments) if source.is_ours else ()
    facts = {key: text for key, _, text in (line.partition(": ") for line in lines)}
    found = {"datum": facts.get(_DATUM, _FREE), "ambiguities": facts.get(_AMBIGUITIES, "")}
    if found["ambiguities"] == FIXED_BY_CONSTRAINTS:
        found["ambiguities"] = "fixed" if constrained else "float"
    return {name: text for name, text in found.items() if text not in ("", _FREE)}


def _numbering(source: Source, parameters: Parameters) -> pd.DataFrame | None:
    if not source.is_ours:
        return None
    document = source.document
    try:
        return numbering_of(parameters, document.parameters["number"].to_numpy(), document.comments)
    except InputError as error:
        raise source.fault(_COMMENT, str(error)) from None


def _input_weights(source: Source) -> dict[str, float]:
    found = map(_INPUT.fullmatch, source.document.comments if source.is_ours else ())
    return {match[1]: float(match[2]) for match in found if match}


def _producer(source: Source) -> str:
    """Whose solution numbers these are. Centres name the IGS as the source of their data."""
    header = source.document.header
    shared = header.data_agency in ("", "IGS", "COM") and not source.is_ours
    return (header.agency if shared else header.data_agency) or source.software[:3] or "---"


def _kept_blocks(source: Source) -> Iterator[tuple[str, str]]:
    comments = source.document.comments
    if source.is_ours:
        comments = tuple(
            line.removeprefix(_QUOTED) for line in comments if line.startswith(_QUOTED)
        )
    width = 79 - len(_QUOTED)
    parts = [line[at : at + width] for line in comments for at in range(0, len(line), width)]
    for title, lines in {_COMMENT: tuple(parts), **source.document.other}.items():
        if lines and not title.startswith((CALC_SOLVE_BLOCKS, POSTSEISMIC_BLOCK)):
            yield title, "\n".join(lines)


def _properties(source: Source) -> dict[str, Any]:
    document = source.document
    properties = {"software": source.software}
    for name, epoch in (("data_start", document.header.start), ("data_end", document.header.end)):
        properties[name] = "" if np.isnat(epoch) else str(epoch)
    lines = [*(" ".join(pair) for pair in document.reference), *document.comments]
    frame = next(filter(None, map(_FRAME.fullmatch, lines)), None)
    if frame and frame[1] != _UNKNOWN:
        properties["reference_frame"] = frame[1]
    return {name: value for name, value in properties.items() if value}


def _gravity_properties(source: Source) -> dict[str, Any]:
    words = [re.split(r"[\s:=]+", line.strip(), maxsplit=1) for line in source.document.comments]
    given = {pair[0].lower(): pair[1] for pair in words if len(pair) == 2}
    properties: dict[str, Any] = {}
    for key, name in _GRAVITY_KEYS.items():
        if key == "tide_system":
            if system := re.match(r"(zero|mean).?tide|tide.?free", given.get(key, "").lower()):
                properties[name] = f"{system[1]}_tide" if system[1] else "tide_free"
        elif given.get(key):
            try:
                properties[name] = parse_number(given[key].split()[0])
            except InputError as error:
                source.warn(f"{key} in FILE/COMMENT is not used: {error}.")
    if given.get("norm", "fully").lower().startswith("un"):
        source.warn("its gravity coefficients are not normalised, and are left so.")
    if absent := [key for key, name in _GRAVITY_KEYS.items() if name not in properties]:
        source.note(f"it does not state {', '.join(absent)}, so a stack cannot check that.")
    return properties
