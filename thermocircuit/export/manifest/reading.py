"""Read a manifest back, and check the type, the shape and the range of every value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from thermocircuit.circuit import wiring
from thermocircuit.circuit.parts import READOUT, Circuit, Kind, Section
from thermocircuit.circuit.source import Source
from thermocircuit.common.errors import InputError
from thermocircuit.common.files import read_text
from thermocircuit.common.numeric import Array
from thermocircuit.common.sparse import is_sparse
from thermocircuit.common.stored import DenseOrSparse, NotNegative, Positive, require, stored_array
from thermocircuit.common.times import grid
from thermocircuit.common.units import printable
from thermocircuit.common.variant import Variant
from thermocircuit.design.compiled import CORNER_CELLS, Compiled
from thermocircuit.design.couplings import COUPLINGS
from thermocircuit.design.couplings.coupling import Coupling
from thermocircuit.design.estimators.estimator import Estimator
from thermocircuit.design.problem import MAX_CELLS
from thermocircuit.design.recipe import Plan
from thermocircuit.design.settings import Settings, require_known
from thermocircuit.design.stages.stage import InputStage
from thermocircuit.export.manifest.writing import FORMAT, manifest_path, readout_document
from thermocircuit.hardware import hardware_of
from thermocircuit.hardware.profile_file import stored_profile
from thermocircuit.matrix import as_matrix
from thermocircuit.model.converter import Converter
from thermocircuit.tasks import TASKS

_VARIANTS: dict[type, Mapping[str, Variant]] = {
    Estimator: {name: each for task in TASKS.values() for name, each in task.estimators.items()},
    InputStage: {name: each for task in TASKS.values() for name, each in task.stages.items()},
    Source: {name: each for task in TASKS.values() for name, each in task.sources.items()},
    Coupling: COUPLINGS,
}


@dataclass
class _Format:
    format: int


@dataclass
class _Scalars:
    """The values that are stored only in the manifest's `readout` block. The rest of that block repeats the design."""

    volts_per_unit: Positive
    shift: Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]
    adc: Converter | None
    cell_scales: tuple[Positive, ...] = ()


@dataclass
class _Design:
    fingerprint: str
    plan: Plan
    profile: dict[str, Any]
    budget: Annotated[dict[str, NotNegative | None], msgspec.Meta(min_length=1)]
    noise_target: list[list[float]] | None
    lag_s: Positive
    stages: tuple[Section, ...]
    nominal_stages: tuple[Section, ...]


@dataclass
class _Manifest:
    name: str
    settings: dict[str, Any]
    readout: dict[str, Any]
    warnings: tuple[str, ...]
    row_labels: tuple[str, ...] | None
    column_labels: tuple[str, ...] | None
    matrix: DenseOrSparse
    matrix_imaginary: list[list[float]] | None
    design: _Design


def read_manifest(netlist: Path) -> tuple[Compiled, str]:
    """Return the design, and the fingerprint that its netlist had when it was written."""
    path = manifest_path(netlist)
    if not path.is_file():
        raise InputError(
            f"There is no {path} beside the netlist. `thermocircuit build` writes both: copy or rename them together. "
            f"If {netlist.name} is a matrix, give it to `thermocircuit run`."
        )
    text = read_text(path)
    try:
        if (stored_format := msgspec.json.decode(text, type=_Format).format) == FORMAT:
            manifest = msgspec.json.decode(text, type=_Manifest, dec_hook=_decoded)
            return _compiled(manifest, msgspec.json.decode(text)), manifest.design.fingerprint
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        cause = printable(str(error), 300).replace("`$.", "`").rstrip(".")
        raise InputError(f"{path} is damaged: {cause}. Undo the change, or build the design again.") from None
    raise InputError(
        f"{path} has format {stored_format!r}, and this release reads format {FORMAT}. Upgrade thermocircuit."
    )


def _decoded(kind: type, value: Any) -> Any:
    if table := _VARIANTS.get(kind):
        require(isinstance(value, str) and value in table, f"Expected one of {', '.join(table)}")
        return table[value]
    return stored_array(value)


def _compiled(manifest: _Manifest, document: Mapping[str, object]) -> Compiled:
    design, values, recipe = manifest.design, manifest.matrix, manifest.design.plan.recipe
    require(values.ndim == 2, "`matrix` is not a list of rows")
    if manifest.matrix_imaginary is not None:
        values = values + 1j * _shaped(manifest.matrix_imaginary, values.shape, "matrix_imaginary")
    labels: dict[str, Any] = {"row_labels": manifest.row_labels, "column_labels": manifest.column_labels}
    for (key, names), count in zip(labels.items(), values.shape, strict=True):
        require(names is None or len(names) == count, f"`{key}` does not have {count} labels")
    require_known(manifest.settings, [field.name for field in fields(Settings)])
    # JSON has no infinity, so an endless budget or share is stored as null.
    is_endless = manifest.settings.get("budget", 0) is None
    endless: dict[str, Any] = {"budget": math.inf} if is_endless else {}
    settings = Settings(**manifest.settings | endless)
    require(settings.function in TASKS, f"`settings.function` is not one of {', '.join(TASKS)}")
    matrix = replace(as_matrix(values, TASKS[settings.function].matrix_shape), name=manifest.name, **labels)
    problem = TASKS[settings.function].restored(matrix, document).with_settings(settings)
    is_own = recipe.estimator.name in problem.estimators and recipe.noise.name in problem.stages
    require(is_own and recipe.source.name in problem.sources, "`settings.function` is not the design's")
    problem.require_options(settings)
    problem.require_answer()
    problem.require_plan(design.plan, settings)
    cells, hardware = problem.cells, hardware_of(stored_profile(design.profile), settings)
    require(len(recipe.balance) == cells, f"`balance` does not have one factor for each of {cells} cells")
    doublings, rest = divmod(recipe.chips_per_lag, grid(recipe.times))
    require(doublings.bit_count() == 1 and not rest, "`design.plan.recipe.chips_per_lag` does not fit the samples")
    require(recipe.source.name == settings.source, "`settings.source` is not the design's")
    try:
        scalars = msgspec.convert(manifest.readout, _Scalars)
    except msgspec.ValidationError as error:
        raise ValueError(str(error).replace("`$.", "`readout.")) from None

    def circuit(sections: tuple[Section, ...]) -> Circuit:
        code, volts = design.plan.code, scalars.volts_per_unit
        plain = hardware.circuit(sections, recipe, code, lag_s=design.lag_s, volts_per_unit=volts)
        return _wired(replace(plain, cell_scales=scalars.cell_scales), cells)

    built, target, corner = circuit(design.stages), design.noise_target, min(cells, CORNER_CELLS)
    code_means = built.source.code_means(design.plan.code, cells, settings.seed, design.plan.playback)
    compiled = Compiled(
        problem=problem,
        settings=settings,
        hardware=hardware,
        plan=design.plan,
        circuit=built,
        nominal=circuit(design.nominal_stages) if design.nominal_stages else built,
        readout=replace(problem.readout(recipe, scalars.shift), converter=scalars.adc, code_means=code_means),
        floor_by_cause={cause: math.inf if share is None else share for cause, share in design.budget.items()},
        noise_target=None if target is None else _shaped(target, (corner, corner), "design.noise_target"),
        warnings=manifest.warnings,
    )
    for key, value in readout_document(compiled).items():
        stored = manifest.readout.get(key)
        agrees = stored == value and not isinstance(stored, bool)
        require(agrees, f"`readout.{key}` is {stored!r}, and the design has {value!r}")
    return compiled


def _shaped(rows: list[list[float]], shape: tuple[int, ...], key: str) -> Array:
    require({(len(rows), len(row)) for row in rows} == {shape}, f"`{key}` is not {shape[0]}×{shape[1]}")
    return np.array(rows)


def _wired(circuit: Circuit, cells: int) -> Circuit:
    """Return the circuit, once its stored parts are found to have the right shapes and nodes for this many cells."""
    for section in circuit.sections:
        for part in section.parts:
            shape = (cells, cells) if part in section.couplings else (cells,)
            require(part.values.shape == shape, f"part {part.label} does not have the values of {cells} cells")
            require(cells > MAX_CELLS or not is_sparse(part.values), f"part {part.label} is not a list of rows")
            require(len(part.nodes) == part.node_count, f"part {part.label} has the wrong number of nodes")
    require(len(circuit.cell_volts) == cells, "`readout.cell_scales` does not have one factor for each cell")
    sources = circuit.source.banks
    require(len(circuit.of_kind(Kind.NOISE)) == len(sources), "the design does not have one bank of sources")
    require(circuit.amplifier or not circuit.of_kind(Kind.AMPLIFIER), "`design.profile` lacks the amplifier")
    require({*sources, READOUT} <= set(wiring.banks(circuit.parts)), "the design lacks its sources or its cells")
    return circuit
