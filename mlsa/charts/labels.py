"""Labels beside a chart's lines, in place of a legend, placed where they cover least."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Spec = dict[str, Any]

_SAMPLES = 60  # the points by which each line is represented
_PLACES = (0.8, 0.6, 0.95, 0.4, 0.2, 0.05)  # where along a line its label may go, best first
_UNNAMED = ("window", "previous", "room", "corner", "contour")


class PlotSize(NamedTuple):
    """The approximate size of the plot area and of its font, in pixels."""

    width: float
    height: float
    font: int


def _named_lines(spec: Spec) -> Spec | None:
    """The encoding of the lines that a legend would name."""
    for layer in spec["layer"]:
        encoding = layer.get("encoding", {})
        if layer["mark"]["type"] == "line" and encoding.get("color", {}).get("legend"):
            return encoding
    return None


def with_label_layer(spec: Spec, font: int) -> Spec:
    """The spec with its legend replaced by a text layer, whose rows `with_labels` supplies."""
    if (lines := _named_lines(spec)) is None:
        return spec
    encoding = {
        "x": lines["x"],
        "y": lines["y"],
        "color": lines["color"] | {"field": "label"},
        "text": {"field": "label"},
    }
    layer = {
        "mark": {"type": "text", "fontSize": font, "fontWeight": "bold"},
        "encoding": encoding,
        "transform": [{"filter": "datum.part === 'label'"}],
    }
    layers = [*spec["layer"], layer]
    return spec | {"layer": [each | {"encoding": _without_legends(each)} for each in layers]}


def _without_legends(layer: Spec) -> Spec:
    return {
        name: channel | {"legend": None} if "legend" in channel else channel
        for name, channel in layer["encoding"].items()
    }


def with_labels(data: pd.DataFrame, spec: Spec, size: PlotSize) -> pd.DataFrame:
    """The table with a `label` row added for each named line.

    `spec` must be the original one, since its legend tells which lines have names.
    """
    if (encoding := _named_lines(spec)) is None:
        return data
    channels, name = [encoding["x"], encoding["y"]], encoding["color"]["field"]
    columns = [channel["field"] for channel in channels]
    logarithmic = [channel.get("scale", {}).get("type") == "log" for channel in channels]
    with np.errstate(all="ignore"):
        points = np.where(logarithmic, np.log(data[columns].to_numpy(float)), data[columns])
    drawn = np.isfinite(points).all(axis=1)
    if not drawn.any():
        return data.assign(label="")
    low, span = points[drawn].min(axis=0), np.ptp(points[drawn], axis=0)
    scale = np.array(size[:2]) / np.where(span > 0, span, 1.0)
    known = encoding["color"].get("scale", {}).get("domain")
    lines = [
        (label, _along((points[rows] - low) * scale))
        for (label, part), rows in _groups(data, name, drawn)
        if part not in _UNNAMED and (known is None or label in known)
    ]
    places = _place(lines, size)
    centres = low + np.reshape(list(places.values()), (-1, 2)) / scale * (span > 0)
    centres[:, logarithmic] = np.exp(centres[:, logarithmic])
    labels = pd.DataFrame(centres, columns=columns).assign(part="label", label=list(places))
    return pd.concat([data.assign(label=""), labels], ignore_index=True)


def _groups(data: pd.DataFrame, name: str, drawn: np.ndarray) -> list[tuple[Any, np.ndarray]]:
    """The rows of each (name, part). Measured lines come first, so that they get the label."""
    keys = list(zip(data[name], data["part"], strict=True))
    rows: dict[Any, list[int]] = {}
    for row in np.flatnonzero(drawn).tolist():
        rows.setdefault(keys[row], []).append(row)
    ordered = sorted(rows, key=lambda key: (key[1] == "point", key[1] == "theory"))
    return [(key, np.array(rows[key])) for key in ordered]


def _along(points: np.ndarray) -> np.ndarray:
    """Evenly spaced points of a line."""
    travelled = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    wanted = np.linspace(0, travelled[-1], _SAMPLES)
    return np.column_stack([np.interp(wanted, travelled, column) for column in points.T])


def _place(lines: list[tuple[str, np.ndarray]], size: PlotSize) -> dict[str, np.ndarray]:
    """The centre of each label in pixels, chosen greedily among spots beside its line.

    A spot is penalised for its distance from the line, for touching any line, for being near
    another line, and most of all for overlapping an earlier label.
    """
    centres: dict[str, np.ndarray] = {}
    boxes: list[tuple[np.ndarray, np.ndarray]] = []
    for label, line in lines:
        if label in centres:
            continue
        half = np.array([0.3 * len(label) * size.font, 0.6 * size.font])
        anchors = line[(np.array(_PLACES) * (_SAMPLES - 1)).astype(int)]
        sides = np.array([(1, 1), (-1, -1), (-1, 1), (1, -1), (0, 1.5), (0, -1.5), (0, 3), (0, -3)])
        spots = (anchors[:, None] + sides * (half + 6)).reshape(-1, 2)
        spots = np.clip(spots, half, np.maximum(np.array(size[:2]) - half, half))
        own = _distances(spots, half, line)
        others = [_distances(spots, half, other) for name, other in lines if name != label]
        nearest = np.min([*others, np.full(len(spots), np.inf)], axis=0)
        ink = np.min([_distances(spots, half, other) for _, other in lines], axis=0)
        penalty = 0.3 * np.arange(len(spots)) + own + 200 * (ink < 3)
        penalty += 3 * np.clip(own + 12 - nearest, 0, 20)  # it could seem another line's
        for centre, other_half in boxes:
            penalty += 1000 * (np.abs(spots - centre) < half + other_half + 2).all(axis=1)
        centres[label] = spots[penalty.argmin()]
        boxes.append((centres[label], half))
    return centres


def _distances(centres: np.ndarray, half: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The distance to the line from each box, given by its centre and its half sizes."""
    gaps = np.maximum(np.abs(centres[:, None] - line) - half, 0)
    return np.linalg.norm(gaps, axis=2).min(axis=1)
