"""Published laboratory tables as black boxes. SOURCES.md has the credits."""

import csv
import io
import json
import zipfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any, Literal

import numpy as np
from scipy.interpolate import RBFInterpolator

Setting = Mapping[str, Any]

_ARCHIVES = [
    zipfile.ZipFile(io.BytesIO(Path(__file__).with_name(name).read_bytes()))
    for name in ("tables.zip", "more.zip")
]
INDEX, MORE = (json.loads(archive.read("index.json")) for archive in _ARCHIVES)
TABLES = [name for name, entry in INDEX.items() if len(entry["objectives"]) == 1]


def _rows(file: str) -> list[dict[str, str]]:
    archive = next(archive for archive in _ARCHIVES if file in archive.namelist())
    return list(csv.DictReader(io.StringIO(archive.read(file).decode())))


@cache
class Table:
    """The true values: looked up, or from a smooth fit where the settings aren't a full grid."""

    def __init__(self, name: str, objective: int = 0) -> None:
        self.entry = entry = INDEX.get(name) or MORE[name]
        repeats = defaultdict(list)
        for row in _rows(f"{name}.csv"):
            repeats[self._key(row)].append(float(row[entry["objectives"][objective]["name"]]))
        self._means = {key: fmean(values) for key, values in repeats.items()}
        self.values = list(self._means.values())
        self._range = min(self._means.values()), max(self._means.values())
        self._fit = "smoothing" in entry and RBFInterpolator(
            np.array([self._features(key) for key in self._means]),
            np.array(list(self._means.values())),
            kernel="multiquadric",
            epsilon=3,
            smoothing=entry["smoothing"],
        )

    def settings(self) -> list[dict[str, Any]]:
        """Return those that were measured."""
        names = [parameter["name"] for parameter in self.entry["parameters"]]
        return [dict(zip(names, key, strict=True)) for key in self._means]

    def true_value(self, setting: Setting) -> float:
        if not self._fit:
            return self._means[self._key(setting)]
        fitted = self._fit(np.array([self._features(self._key(setting))]))
        return float(np.clip(fitted[0], *self._range))

    def gap_left(self, true_value: float) -> float:
        """0 at the best setting, and 1 at a typical one."""
        best, median = self.entry["best"], self.entry["median"]
        return float(np.clip((best - true_value) / (best - median), 0, 1))

    def _key(self, setting: Setting) -> tuple[Any, ...]:
        return tuple(
            setting[p["name"]] if "choices" in p else float(setting[p["name"]])
            for p in self.entry["parameters"]
        )

    def _features(self, key: Sequence[Any]) -> list[float]:
        features = []
        for parameter, at in zip(self.entry["parameters"], key, strict=True):
            if "choices" in parameter:
                features += [0.5 * (label == at) for label in parameter["choices"]]
            else:
                ends = parameter.get("values") or [parameter["low"], parameter["high"]]
                features.append((at - min(ends)) / (max(ends) - min(ends)))
        return features


class BlackBox:
    """A table with its noise. The seed also shuffles the parameters and their labels."""

    def __init__(self, name: str, seed: int) -> None:
        self.table, self.seed = Table(name), seed
        entry, self._generator = self.table.entry, np.random.default_rng([seed, *name.encode()])
        self.direction: Literal["minimize", "maximize"] = entry["objectives"][0]["direction"]
        self.constraints: list[dict[str, Any]] = entry.get("constraints", [])
        self.parameters: list[dict[str, Any]] = [
            p | ({"choices": self._shuffled(p["choices"])} if "choices" in p else {})
            for p in self._shuffled(entry["parameters"])
        ]
        self.true_values: list[float] = []
        self.readings: list[float] = []

    def definition(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("parameters", "constraints", "direction")}

    def measure(self, setting: Setting) -> float:
        self.true_values.append(self.table.true_value(setting))
        noise = self.table.entry["noise"] * self._generator.normal()
        self.readings.append(self.true_values[-1] + noise)
        return self.readings[-1]

    def described_parameters(self) -> list[dict[str, Any]]:
        """With the published descriptors of their labels, where there are any."""
        described = []
        for parameter in self.parameters:
            name, extra = parameter["name"], {}
            if file := self.table.entry.get("descriptors", {}).get(name):
                by_label = {row.pop(name): row for row in _rows(file)}
                rows = [by_label[label] for label in parameter["choices"]]
                extra["descriptors"] = {key: [float(row[key]) for row in rows] for key in rows[0]}
            described.append(parameter | extra)
        return described

    def _shuffled(self, things: Sequence[Any]) -> list[Any]:
        return [things[index] for index in self._generator.permutation(len(things))]
