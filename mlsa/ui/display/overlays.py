"""Which forecasts the charts of the page that is being drawn should show."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field

from mlsa.charts.slopes import Overlay
from mlsa.studies.forecast import Attempt


@dataclass(frozen=True)
class PageForecasts:
    """The mappings are by the labels of the page's studies."""

    overlays: Mapping[str, Overlay] = field(default_factory=dict)
    main: Attempt | None = None  # of the sidebar's own settings; None while it is being made
    shown: bool = False  # the page has forecasts, and valid settings to make them for
    fresh: bool = True  # any results on the page are for those settings
    # The replications that the sidebar has, and how to change them; None once they have run.
    offer: tuple[int, Callable[[int], None]] | None = None


_page: ContextVar[PageForecasts | None] = ContextVar("forecasts", default=None)


@contextlib.contextmanager
def showing(forecasts: PageForecasts) -> Iterator[None]:
    token = _page.set(forecasts)
    try:
        yield
    finally:
        _page.reset(token)


def page_forecasts() -> PageForecasts:
    return _page.get() or PageForecasts()


def overlays() -> Mapping[str, Overlay]:
    return page_forecasts().overlays


def first_overlay() -> Overlay:
    return next(iter(overlays().values()), Overlay())
