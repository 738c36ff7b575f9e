"""The stochastic approximation page."""

from collections.abc import Mapping

from mlsa.studies.results import Study
from mlsa.ui import panels, theory_view
from mlsa.ui.topic import Request, Topic


class Approximation(Topic):
    path = "stochastic-approximation"
    title = "Stochastic approximation"
    methods = ("robbins-monro", "polyak-ruppert")
    presets = ("volatility-robbins-monro", "volatility-polyak-ruppert", "gain-too-small")

    def show_theory(self, request: Request) -> None:
        theory_view.show_theory(request.main)

    def show_results(
        self, results: Mapping[str, Study] | None, request: Request, fresh: bool
    ) -> None:
        study = results[""] if results else Study._unstarted(request.main)
        panels.show_slopes(study, started=bool(results))
        panels.show_notes(panels.final_notes(study, study.prediction.notes if fresh else ()))
        panels.show_caption(study, started=bool(results))
        panels.show_trajectories(study)
        panels.show_table(study)
