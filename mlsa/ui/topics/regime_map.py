"""The view that maps the predicted rate over two exponents."""

import itertools

import streamlit as st

from mlsa.algorithms.rules import Plain
from mlsa.charts.regimes import QUANTITIES, regime_data, regime_layout
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.studies.design import Design
from mlsa.studies.results import Study
from mlsa.theory.roots.regimes import exponents_of, optimal_settings
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.topic import Folds, Shown
from mlsa.ui.display import panels
from mlsa.ui.runs.groups import RunRequest
from mlsa.ui.topics.approximation import Approximation


class RegimeMap(Approximation):
    view = "Regime map"
    shows_forecasts = False
    figures = ()

    def show_theory(self, request: RunRequest[Design]) -> None:
        super().show_theory(request)
        design = request.main
        if not isinstance(design.plan, ApproximationPlan):
            st.info("This method has no exponents to map. Choose Robbins-Monro or Polyak-Ruppert.")
            return
        if design.plan.setup.schedule.noise_decay or not design.plan.setup.task.noisy:
            st.info("The map compares powers of n, so it needs noise that falls like a power.")
            return
        if not isinstance(design.plan.recursion.rule, Plain):
            st.info("The map shows the theorems, which are about the plain rule. Choose that rule.")
            return
        declared = design.method.declared()
        titles = {
            key: f"{key.replace('_', ' ')} {declared[key].symbol}"
            for key in exponents_of(design.plan.setup)
        }
        pairs = {
            f"{declared[x].symbol} and {declared[y].symbol}": (x, y)
            for x, y in itertools.combinations(titles, 2)
        }
        chart, controls = st.columns([5, 2])
        with controls:
            keys = pairs[st.selectbox("Exponents", list(pairs), help="The two axes of the map.")]
            quantity = st.radio(
                "Colour",
                list(QUANTITIES),
                format_func=QUANTITIES.__getitem__,
                help="The error falls like n^-rate, and costs its own -power.",
            )
            if st.button(
                "Use optimal settings",
                help="Within the theorem, and at the least cost for an error.",
            ):
                draft, plan = Draft.of(self), design.plan
                for key, value in optimal_settings(
                    plan.setup, design.measure, int(plan.window[0])
                ).items():
                    draft.set("method", key, value)
                st.rerun()
            st.caption(
                "Bright is better. The outline holds the theorem's region, and the dot is your"
                " choice. Where it is blank, nothing is predicted. Unless it is an axis, b moves"
                " with r2."
            )
        # Cache the map, which would otherwise be computed again at each refresh of a live run.
        wanted = request.document.tables, keys, quantity
        if st.session_state.get(f"{self.path}/map", [None])[0] != wanted:
            st.session_state[f"{self.path}/map"] = wanted, regime_data(design, keys, quantity)
        with chart.container(key="regime-map"):
            data = st.session_state[f"{self.path}/map"][1]
            panels.show_chart(
                data,
                "Regime map",
                regime_layout,
                *map(titles.__getitem__, keys),
                quantity,
                height=330,
            )

    def show_charts(self, shown: Shown[Design, Study]) -> None:
        if shown.started:
            super().show_charts(shown)

    def folds(self, shown: Shown[Design, Study]) -> Folds:
        return super().folds(shown) if shown.started else {}
