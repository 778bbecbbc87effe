"""Scenes as compact JSON, which `assets/features.js` turns back into one GeoJSON collection per layer."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.language import translated
from spatialfuzzy.output.scene.geometry import Shapes, paths
from spatialfuzzy.output.scene.parts import Breakdown, Layer, Popups, Scene
from spatialfuzzy.output.summary import plain
from spatialfuzzy.output.wording import cell
from spatialfuzzy.result import Label

_STEPS_PER_DEGREE = 100_000  # about a metre
_MOST_VERTICES = 300_000  # in one layer, at about 7 bytes each


def pack(scenes: Sequence[Scene]) -> dict[str, Any]:
    """The scenes, with geometry and popups that are equal stored once, in `shared`."""
    store = _Store()
    packed = [
        plain({name: value for name, value in vars(scene).items() if name not in ("layers", "pickers", "streets")})
        | {
            "pickers": [asdict(picker) for picker in scene.pickers],
            "streets": scene.streets and plain(vars(scene.streets)),
            "layers": [_layer(layer, store) for layer in scene.layers],
        }
        for scene in scenes
    ]
    return {"scenes": packed, "shared": store.items}


class _Store:
    def __init__(self) -> None:
        self.items: dict[str, Any] = {}
        self._keys: dict[int, str] = {}

    def add(self, thing: Any, packer: Callable[[Any], Any]) -> str:
        if id(thing) not in self._keys:
            packed = packer(thing)
            key = self._keys[id(thing)] = hashlib.sha256(json.dumps(packed).encode()).hexdigest()[:16]
            self.items[key] = packed
        return self._keys[id(thing)]


def _layer(layer: Layer, store: _Store) -> dict[str, Any]:
    return {name: getattr(layer, name) for name in ("key", "named", "uncovered", "visible", "group")} | {
        "title": translated(layer.title),
        "note": translated(layer.note),
        "caption": layer.caption(),
        "numbers": layer.numbers,
        "shapes": store.add(layer.geometry, _shapes),
        "popups": layer.popups and store.add(layer.popups, _popups),
        "symbols": [asdict(symbol) for symbol in layer.symbols],
        "keys": [asdict(symbol) | {"label": translated(symbol.label)} for symbol in layer.legend()],
        "symbol": None if layer.symbol is None else np.asarray(layer.symbol).tolist(),
        "size": None if layer.size is None else np.round(layer.size, 1).tolist(),
        "shift": None if layer.shift is None else layer.shift.tolist(),
        "breakdown": layer.breakdown and _breakdown(layer.breakdown),
    }


def _shapes(shapes: Shapes) -> dict[str, Any]:
    """Whole-number steps from vertex to vertex, simplified no more than the page's size demands."""
    tolerance = 1 / _STEPS_PER_DEGREE
    lines = shapely.get_dimensions(shapes) == 1
    simple = shapes.copy()
    count = np.inf
    while True:
        simple[lines] = shapely.simplify(simple[lines], tolerance, preserve_topology=False)
        coarse = shapely.simplify(simple[~lines], tolerance, preserve_topology=False)
        simple[~lines] = np.where(shapely.is_empty(coarse), simple[~lines], coarse)
        before = count
        count = shapely.get_num_coordinates(simple).sum()
        if count <= _MOST_VERTICES or (count > 0.9 * before and tolerance > 2e-4):
            break
        tolerance *= 3
    xy, lengths, owner = paths(simple)
    steps = np.diff(np.round(xy * _STEPS_PER_DEGREE).astype(np.int64), axis=0, prepend=0)
    return {
        "perDegree": _STEPS_PER_DEGREE,
        "dimensions": shapely.get_dimensions(simple).tolist(),
        "paths": np.bincount(owner, minlength=len(shapes)).tolist(),
        "lengths": lengths.tolist(),
        "steps": steps.ravel().tolist(),
    }


def _popups(popups: Popups) -> dict[str, Any]:
    return {"titles": _column(Label(""), popups.titles), "fields": [_column(*field) for field in popups.fields]}


def _label(label: Label) -> dict[str, Any]:
    return {"text": translated(label.text), "unit": translated(label.unit)}


def _column(label: Label, values: Any) -> dict[str, Any]:
    """The column's distinct values as text, and which of them each row has."""
    column = pd.Series(values)
    codes, distinct = pd.factorize(column)
    numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    again, words = pd.factorize(np.array([*map(cell, distinct.tolist()), ""], dtype=object))
    return _label(label) | {"numeric": numeric, "words": words.tolist(), "codes": again[codes].tolist()}


def _breakdown(breakdown: Breakdown) -> dict[str, Any]:
    return {
        "feature": breakdown.feature.tolist(),
        "value": _rounded(breakdown.value),
        "whole": None if breakdown.whole is None else _rounded(breakdown.whole),
        "steps": list(breakdown.steps),
        "picks": {key: options.tolist() for key, options in breakdown.picks.items()},
        "scale": asdict(breakdown.scale),
        "total": _label(breakdown.total),
        "columns": [_column(*column) for column in breakdown.columns],
    }


def _rounded(values: np.ndarray) -> list[float]:
    return np.nan_to_num(values).round(6).tolist()
