"""Draw the manual's charts again: python docs/draw_pictures.py [PAGE ...]

A page NAME.md that shows NAME.png has a first Python example which leaves a chart in `chart`. This
runs that example, so a picture is always what its reader gets. It needs the extra `export`.
"""

import io
import re
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent


def examples() -> dict[str, str]:
    """The code behind each picture, by its page's name."""
    found = {}
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text(encoding="utf-8")
        first = re.search(r"^```python\n(.*?)^```", text, re.M | re.S)
        if first and f"]({page.stem}.png)" in text:
            found[page.stem] = first[1]
    return found


def draw(name: str, code: str) -> None:
    names: dict = {}
    exec(code, names)
    png = io.BytesIO()
    names["chart"].save(png, format="png", scale_factor=1.5)
    few_colours = Image.open(png).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    few_colours.save(DOCS / f"{name}.png", optimize=True)


if __name__ == "__main__":
    codes = examples()
    for name in sys.argv[1:] or codes:
        draw(name, codes[name])
