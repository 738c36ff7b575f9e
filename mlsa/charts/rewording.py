"""A chart in a lesson's own words, and without the theory if the lesson is not about a slope."""

from typing import Any, NamedTuple

import pandas as pd

from mlsa.charts.labels import Spec

_OF_THE_THEORY = ("theory", "with log", "window")


class Rewording(NamedTuple):
    """`words` are pairs: an axis's title or a series's name, and what to write in its place."""

    words: tuple[tuple[str, str], ...] = ()
    theory: bool = True

    def table(self, data: pd.DataFrame) -> pd.DataFrame:
        if not self.theory:
            for column in {"part", "line"} & set(data):
                data = data[~data[column].isin(_OF_THE_THEORY)]
        if self.words and "series" in data:
            data = data.assign(series=data["series"].map(self._word))
        return data

    def spec(self, spec: Spec) -> Spec:
        return self._reworded(spec)

    def _word(self, word: Any) -> Any:
        return next((new for old, new in self.words if old == word), word)

    def _reworded(self, node: Any) -> Any:
        if isinstance(node, list):
            return list(map(self._reworded, node))
        if not isinstance(node, dict):
            return node
        node = {key: self._reworded(value) for key, value in node.items()}
        if "title" in node:
            node["title"] = self._word(node["title"])
        if node.get("field") == "series" and "domain" in node.get("scale", {}):
            node["scale"]["domain"] = list(map(self._word, node["scale"]["domain"]))
        if not self.theory and "values" in (legend := node.get("legend") or {}):
            legend["values"] = [name for name in legend["values"] if name not in _OF_THE_THEORY]
        return node


AS_IT_IS = Rewording()
