"""The .neq store: normal equations, or what recovers eliminated parameters, without loss."""

from collections.abc import Sequence
from dataclasses import fields
from importlib.metadata import version
from typing import Any

import numpy as np
import scipy.sparse as sp

from neqsys.errors import FileError
from neqsys.formats.container import Content, open_container, write_container
from neqsys.formats.paths import PathLike
from neqsys.normals.conditional import Conditional, Dependence
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters
from neqsys.normals.part import Part

_EQUATIONS, _CONDITIONALS = "equations", "conditionals"
_WRONG_KIND = {
    _EQUATIONS: "holds what --recover needs, not normal equations.",
    _CONDITIONALS: "holds normal equations. --recover needs the file that --keep wrote.",
}


def write_neq(equations: NormalEquations, path: PathLike) -> None:
    content = _new(_EQUATIONS)
    content.put_table("parameters", equations.parameters.table)
    content.header.update(
        eliminated=equations.eliminated,
        metadata=_put_metadata(content, "", equations.metadata),
        constraints=list(equations.constraints),
        parts={
            name: {key: getattr(part, key) for key in ("square_sum", "observations", "eliminated")}
            for name, part in equations.parts.items()
        },
    )
    for name, part in equations.parts.items():
        _put_matrix(content, f"part/{name}/matrix", part.matrix)
        content.arrays[f"part/{name}/rhs"] = part.rhs
    for name, constraint in equations.constraints.items():
        _put_matrix(content, f"constraint/{name}/design", constraint.design)
        content.arrays[f"constraint/{name}/misclosure"] = constraint.misclosure
        content.arrays[f"constraint/{name}/weights"] = constraint.weights
    if equations.stated is not None:
        content.arrays["stated/values"] = equations.stated.values
        content.arrays["stated/sigmas"] = equations.stated.sigmas
    write_container(content, path)


def read_neq(path: PathLike) -> NormalEquations:
    """The matrices are mapped, not copied, and are read-only."""
    with open_container(path) as content:
        header, arrays = _of_kind(content, _EQUATIONS, path), content.arrays
        parameters = Parameters.from_table(content.table("parameters"))
        size, metadata = len(parameters), _metadata(content, "", header["metadata"])
        parts = {
            name: Part(
                _matrix(content, f"part/{name}/matrix", size), arrays[f"part/{name}/rhs"], **sums
            )
            for name, sums in header["parts"].items()
        }
        constraints = {name: _constraint(content, name, size) for name in header["constraints"]}
        stated = None
        if "stated/values" in arrays:
            stated = Estimates(
                parameters, arrays["stated/values"], arrays["stated/sigmas"], metadata
            )
        return NormalEquations(
            parameters, parts, header["eliminated"], constraints, metadata, stated
        )


def write_conditionals(conditionals: Sequence[Conditional], path: PathLike) -> None:
    content = _new(_CONDITIONALS)
    content.header[_CONDITIONALS] = []
    for number, each in enumerate(conditionals):
        content.put_table(f"{number}/parameters", each.parameters.table)
        content.put_table(f"{number}/given", each.given.table)
        for name, dependence in {"": each.free, **each.constrained}.items():
            for field in fields(Dependence):
                content.arrays[f"{number}/{name}/{field.name}"] = getattr(dependence, field.name)
        metadata = _put_metadata(content, f"{number}/", each.metadata)
        entry = {"constrained": list(each.constrained), "metadata": metadata}
        content.header[_CONDITIONALS].append(entry)
    write_container(content, path)


def read_conditionals(path: PathLike) -> list[Conditional]:
    with open_container(path) as content:
        entries = _of_kind(content, _CONDITIONALS, path)[_CONDITIONALS]
        return [_conditional(content, f"{number}/", entry) for number, entry in enumerate(entries)]


def _new(kind: str) -> Content:
    return Content({"kind": kind, "software": f"neqsys {version('neqsys')}"}, {})


def _of_kind(content: Content, kind: str, path: PathLike) -> dict[str, Any]:
    if content.header["kind"] != kind:
        raise FileError(path, _WRONG_KIND[kind])
    return content.header


def _put_metadata(content: Content, prefix: str, metadata: Metadata) -> dict[str, Any]:
    for title, table in metadata.tables.items():
        content.put_table(f"{prefix}table/{title}", table)
    return {
        "name": metadata.name,
        "agency": metadata.agency,
        "technique": metadata.technique,
        "properties": dict(metadata.properties),
        "tables": list(metadata.tables),
        "notes": metadata.notes,
        "history": metadata.history,
        "origins": dict(metadata.origins),
        "weights": dict(metadata.weights),
    }


def _metadata(content: Content, prefix: str, stored: dict[str, Any]) -> Metadata:
    tables = {title: content.table(f"{prefix}table/{title}") for title in stored["tables"]}
    lines = {"notes": tuple(stored["notes"]), "history": tuple(stored["history"])}
    return Metadata(**{**stored, **lines, "tables": tables})


def _put_matrix(content: Content, name: str, matrix: Any) -> None:
    if isinstance(matrix, np.ndarray):
        content.arrays[name] = matrix
        return
    matrix.sum_duplicates()  # scipy would otherwise sort the read-only arrays after reading
    for piece in ("data", "indices", "indptr"):
        content.arrays[f"{name}/{piece}"] = getattr(matrix, piece)


def _sparse(content: Content, name: str, kind: Any, shape: tuple[int, int]) -> Any:
    data, indices, pointers = (
        content.arrays[f"{name}/{key}"] for key in ("data", "indices", "indptr")
    )
    matrix = kind((data, indices, pointers), shape=shape)
    matrix.check_format()
    return matrix


def _matrix(content: Content, name: str, size: int) -> Any:
    if name in content.arrays:
        return content.arrays[name].reshape(size, size)
    return _sparse(content, name, sp.csc_array, (size, size))


def _constraint(content: Content, name: str, size: int) -> Constraint:
    weights = content.arrays[f"constraint/{name}/weights"]
    design = _sparse(content, f"constraint/{name}/design", sp.csr_array, (len(weights), size))
    return Constraint(design, content.arrays[f"constraint/{name}/misclosure"], weights)


def _conditional(content: Content, prefix: str, entry: dict[str, Any]) -> Conditional:
    parameters = Parameters.from_table(content.table(f"{prefix}parameters"))
    given = Parameters.from_table(content.table(f"{prefix}given"))

    def dependence(name: str) -> Dependence:
        return Dependence(
            content.arrays[f"{prefix}{name}/gain"].reshape(len(parameters), len(given)),
            content.arrays[f"{prefix}{name}/offset"],
            content.arrays[f"{prefix}{name}/cofactor"].reshape(len(parameters), len(parameters)),
        )

    constrained = {name: dependence(name) for name in entry["constrained"]}
    metadata = _metadata(content, prefix, entry["metadata"])
    return Conditional(parameters, given, dependence(""), constrained, metadata)
