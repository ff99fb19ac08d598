"""The manifest beside a netlist: how to read its waveforms, and the design that it was written from."""

import hashlib
import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from thermocircuit.circuit.parts import Cell, Circuit, Kind, Part, Section
from thermocircuit.circuit.profile import Amplifier, Profile, Scaling, Stock, Switch, VendorModel
from thermocircuit.common.errors import InputError
from thermocircuit.common.files import json_text, read_text
from thermocircuit.common.variant import Variant
from thermocircuit.common.version import VERSION
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.estimators import ESTIMATORS
from thermocircuit.matrix import as_matrix
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.readout import Converter, Readout
from thermocircuit.plan.recipe import Plan, Recipe
from thermocircuit.problem.problem import pose
from thermocircuit.problem.settings import Settings
from thermocircuit.sources import SOURCES
from thermocircuit.stages import NOISE_STAGES

FORMAT = 1
Document = dict[str, Any]


def manifest_path(netlist: Path) -> Path:
    return netlist.with_suffix(".manifest.json")


def manifest_text(compiled: Compiled, netlist: str, fingerprint: str) -> str:
    matrix, circuit, readout = compiled.problem.matrix, compiled.circuit, compiled.readout
    return json_text(
        {
            "format": FORMAT,
            "version": VERSION,
            "name": matrix.name,
            "netlist_sha256": _digest(netlist),
            "formula": compiled.problem.formula,
            "settings": asdict(compiled.settings),
            "readout": {
                "nodes": compiled.readout_nodes,
                "sample_period_s": compiled.sample_period_s,
                "lag_s": 0.0 if readout.lag_samples == 0 else circuit.lag_s,
                "burn_in_s": float(f"{compiled.plan.burn_in_lags * circuit.lag_s:.15g}"),
                "volts_per_unit": circuit.volts_per_unit,
                "shift": readout.shift,
                "balance": readout.balance.tolist(),
                "estimator": readout.estimator.name,
                "squarings": readout.squarings,
                "adc": readout.converter and asdict(readout.converter),
            },
            "digital_steps": compiled.digital_steps,
            "warnings": compiled.warnings,
            "row_labels": matrix.row_labels,
            "column_labels": matrix.column_labels,
            "matrix": matrix.values.real.tolist(),
            "matrix_imaginary": matrix.values.imag.tolist() if compiled.problem.is_complex else None,
            "design": {
                "fingerprint": fingerprint,
                "plan": asdict(compiled.plan, dict_factory=_in_words),
                "profile": asdict(compiled.profile),
                "budget": compiled.floor_by_cause,
                "noise_target": None if compiled.noise_target is None else compiled.noise_target.tolist(),
                "lag_s": circuit.lag_s,
                "stages": [_section_document(section) for section in circuit.sections],
                "nominal_stages": [
                    _section_document(s) for s in compiled.nominal.sections if compiled.nominal != circuit
                ],
            },
        }
    )


def _in_words(fields: list[tuple[str, Any]]) -> Document:
    return {name: value.name if isinstance(value, Variant) else value for name, value in fields}


def is_as_written(netlist: Path) -> bool:
    """Whether not even a comment has changed since the netlist was built."""
    return f'"netlist_sha256": "{_digest(read_text(netlist))}"' in read_text(manifest_path(netlist))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def read_manifest(netlist: Path) -> tuple[Compiled, str]:
    """The design, and the fingerprint that its netlist had when it was written."""
    path = manifest_path(netlist)
    if not path.is_file():
        raise InputError(
            f"There is no {path} beside the netlist. `thermocircuit build` writes both: copy or rename them together."
        )
    text = read_text(path)
    try:
        document = json.loads(text)
        if (found := document["format"]) == FORMAT:
            return _compiled(document), document["design"]["fingerprint"]
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}). Build the design again.") from None
    raise InputError(f"{path} has format {found!r}, and this release reads format {FORMAT}. Upgrade thermocircuit.")


def _section_document(section: Section) -> Document:
    def parts(bank: tuple[Part, ...]) -> list[Document]:
        return [{**vars(part), "values": part.values.tolist()} for part in bank]

    cells = [{**vars(cell), "parts": parts(cell.parts)} for cell in section.cells]
    return {**vars(section), "cells": cells, "couplings": parts(section.couplings)}


def _section(document: Document) -> Section:
    def parts(bank: list[Document]) -> tuple[Part, ...]:
        return tuple(
            Part(
                Kind(p["kind"]), p["name"], tuple(p["nodes"]), np.array(p["values"], float), p["role"], p["toleranced"]
            )
            for p in bank
        )

    cells = tuple(Cell(cell["name"], cell["comment"], parts(cell["parts"])) for cell in document["cells"])
    return Section(document["name"], document["comment"], cells, parts(document["couplings"]))


def _profile(document: Document) -> Profile:
    vendor = document["vendor"]
    return Profile(
        opamp=document["opamp"] and Amplifier(**document["opamp"]),
        vendor=vendor and VendorModel(**vendor | {"pins": tuple(vendor["pins"])}),
        switch=Switch(**document["switch"]),
        scaling=Scaling(**document["scaling"]),
        parts=Stock(**document["parts"]),
    )


def _compiled(document: Document) -> Compiled:
    design, readout = document["design"], document["readout"]
    values = np.array(document["matrix"], float)
    if document["matrix_imaginary"]:
        values = values + 1j * np.array(document["matrix_imaginary"], float)
    rows, columns = (document[key] and tuple(map(str, document[key])) for key in ("row_labels", "column_labels"))
    matrix = replace(as_matrix(values), name=str(document["name"]), row_labels=rows, column_labels=columns)
    # JSON has no infinity, so an endless budget or share is stored as null.
    settings = Settings(**document["settings"] | {"budget": document["settings"]["budget"] or math.inf})
    words = design["plan"]["recipe"]
    tables: dict[str, Any] = {"estimator": ESTIMATORS, "noise": NOISE_STAGES, "source": SOURCES}
    variants = {key: table[words[key]] for key, table in tables.items()}
    recipe = Recipe(**words | variants | {"balance": tuple(readout["balance"])})
    profile = _profile(design["profile"])
    circuit = Circuit(
        tuple(map(_section, design["stages"])),
        float(design["lag_s"]),
        recipe.chips_per_lag,
        recipe.source,
        float(readout["volts_per_unit"]),
        profile.opamp,
        profile.switch if profile.opamp else None,
    )
    nominal_stages = tuple(map(_section, design["nominal_stages"]))
    compiled = Compiled(
        problem=pose(matrix, settings),
        settings=settings,
        profile=profile,
        plan=Plan(**design["plan"] | {"recipe": recipe, "forecast": Forecast(**design["plan"]["forecast"])}),
        circuit=circuit,
        nominal=replace(circuit, sections=nominal_stages) if nominal_stages else circuit,
        readout=Readout(
            ESTIMATORS[readout["estimator"]],
            float(readout["shift"]),
            np.array(readout["balance"], float),
            int(readout["squarings"]),
            recipe.samples_per_lag,
            readout["adc"] and Converter(**readout["adc"]),
        ),
        floor_by_cause={cause: math.inf if share is None else share for cause, share in design["budget"].items()},
        noise_target=design["noise_target"] and np.array(design["noise_target"], float),
        warnings=tuple(document["warnings"]),
    )
    if not len(compiled.problem.rates) == len(compiled.readout.balance) == compiled.circuit.cells:
        raise ValueError("the matrix, the balance and the circuit differ in size")
    return compiled
