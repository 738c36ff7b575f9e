"""What a reopened study remembers of its file, to say where the two disagree."""

from dataclasses import dataclass

import numpy as np

from mlsa.notes import Caution
from mlsa.studies.forecast import Forecast, curves_of

NOT_AS_SAVED = "This study is not as it was saved:"
_FORECAST_TOLERANCE = 0.02  # a forecast is simulated, so another processor's may differ a little


@dataclass(frozen=True)
class Origin:
    """The default is that of a study that has just been run."""

    cautions: tuple[Caution, ...] = ()  # on the edits that were noticed when the file was opened
    # The errors of the file's forecast. For a model without a reference, nothing else in a small
    # file depends on the formulas. A forecast takes time, so they are compared only once it exists.
    forecast_errors: tuple[float, ...] = ()

    def doubt_from(self, forecast: Forecast) -> str:
        """A caution if the file held another forecast, and else an empty text."""
        saved, now = np.array(self.forecast_errors), curves_of(forecast).columns["error"]
        if self.cautions or not forecast.trusted or saved.shape != now.shape:
            return ""
        if not (abs(saved - now) > _FORECAST_TOLERANCE * now + 1e-12).any():
            return ""
        return not_as_saved("its problem and its method now give another forecast.")


def not_as_saved(finding: str) -> Caution:
    return Caution(
        f"{NOT_AS_SAVED} {finding} If the file was edited, restore it, or run the study again."
    )
