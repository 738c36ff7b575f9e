"""Larger text and thicker marks, so that a chart can be read from the back of a lecture hall."""

from typing import Any

from mlsa.charts.labels import Spec
from mlsa.charts.log_ticks import FONT_SIGNAL

FONT = 20
_STROKE, _AREA = 1.8, 2.2  # factors for lines and for points


def enlarged(spec: Spec) -> Spec:
    larger = {"layer": [_thick(_large_text(layer)) for layer in spec["layer"]]}
    if "params" in spec:  # larger labels leave room for fewer ticks
        larger["params"] = [
            each | {"value": FONT} if each["name"] == FONT_SIGNAL else each
            for each in spec["params"]
        ]
    return spec | larger


def _large_text(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    return {
        key: FONT if key.lower().endswith("fontsize") else _large_text(value)
        for key, value in node.items()
    }


def _thick(layer: Spec) -> Spec:
    mark, encoding = dict(layer["mark"]), dict(layer["encoding"])
    if mark["type"] in ("line", "rule"):
        mark["strokeWidth"] = _STROKE * mark.get("strokeWidth", 1.5)
    if "size" in mark:
        mark["size"] *= _AREA
    if "strokeWidth" in encoding:
        widths = encoding["strokeWidth"]
        encoding["strokeWidth"] = {
            "condition": widths["condition"] | {"value": _STROKE * widths["condition"]["value"]},
            "value": _STROKE * widths["value"],
        }
    if "size" in encoding:
        encoding["size"] = encoding["size"] | {"scale": {"domain": [0, 1], "range": [0, _AREA]}}
        encoding["size"]["legend"] = None
    return layer | {"mark": mark, "encoding": encoding}
