"""Draw charts as Vega does, and read what they show."""

from typing import NamedTuple

import vl_convert


class DrawnAxis(NamedTuple):
    title: str
    horizontal: bool
    length: float
    labels: list[tuple[float, str]]  # the visible ones, with their pixels from the low end
    hidden: int  # labels that Vega hid because they overlapped


def as_in_the_app(layout, width=330, height=250):
    """The spec that the app sends, which has no data."""
    spec = layout.properties(width=width, height=height).to_dict(validate=False)
    for part in (spec, *spec["layer"]):
        part.pop("data", None)
    return {key: value for key, value in spec.items() if key not in ("datasets", "config")}


def with_data(spec, data):
    rows = data.astype(object).where(data.notna(), None).to_dict("records")
    return spec | {"data": {"values": rows}}


def scene_of(spec):
    return vl_convert.vegalite_to_scenegraph(spec, allowed_base_urls=[])["scenegraph"]


def marks(node, role):
    if node.get("role") == role:
        yield node
    for item in node.get("items", ()):
        yield from marks(item, role)


def texts(node, role):
    return [item["text"] for mark in marks(node, role) for item in mark["items"] if "text" in item]


def axes_of(scene):
    found = []
    for axis in marks(scene, "axis"):
        for mark in marks(axis, "axis-label"):
            [line] = next(marks(axis, "axis-domain"))["items"]
            horizontal = "x2" in line
            length = abs(line["x2"] - line["x"] if horizontal else line["y2"] - line["y"])
            labels = [
                (item["x"] if horizontal else length - item["y"], item["text"])
                for item in mark["items"]
                if item.get("opacity", 1)
            ]
            [title] = texts(axis, "axis-title")
            hidden = len(mark["items"]) - len(labels)
            found.append(DrawnAxis(title, horizontal, length, sorted(labels), hidden))
    return found
