"""The right-hand column after the prediction: the controls, Run, and the chart."""

from collections.abc import Mapping
from functools import partial

import pandas as pd
import streamlit as st

from mlsa.charts import levels as level_charts
from mlsa.charts.scenes.scene import number
from mlsa.charts.series import series_data
from mlsa.studies import wording
from mlsa.studies.forecast import curves_of
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.levels.rates import SYMBOLS
from mlsa.studies.levels.results import Levels
from mlsa.studies.results import analysis_of
from mlsa.studies.verdicts import Slope
from mlsa.ui.controls import forecasts, run_bar
from mlsa.ui.controls.draft import Draft, ParsedDraft
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.display import appearance, overlays, panels
from mlsa.ui.display.figures import FIGURES, Drawing
from mlsa.ui.display.results import Result, has_ended
from mlsa.ui.lessons.facts import quoted
from mlsa.ui.lessons.outcome import Outcome
from mlsa.ui.lessons.text import markdown, term_link
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.runs import current_tab
from mlsa.ui.screens.lesson.controls import show_run_controls

_WITH_A_FORECAST = ("error", "cost", "complexity", "parts", "mean", "variance")
_TITLES = {"parts": "The parts of the error"}  # a lesson's problem may lack one of the three
_VERDICTS = {
    "agrees": ":green-badge[:material/check: agrees]",
    "steeper": ":red-badge[:material/close: steeper]",
    "flatter": ":red-badge[:material/close: flatter]",
    "inconclusive": ":orange-badge[:material/help: inconclusive]",
}


def show_run(topic: LessonTopic, parsed: ParsedDraft) -> None:
    show_run_controls(topic)
    run_bar.follow(Draft.of(topic), parsed, partial(_show_live, topic))


def _show_live(topic: LessonTopic, state: PageState) -> None:
    names, key = topic.lesson.figures, f"{topic.path}/figure"
    name = current_tab.memory().get(key, names[0])
    with st.container(gap="xxsmall"):
        with st.container(horizontal=True, vertical_alignment="center", key="lesson-buttons"):
            run_bar.show_buttons(state)
            st.button(
                "New seed",
                on_click=_run_with_a_new_seed,
                args=(state.draft,),
                help="Run the same settings again, with other random numbers.",
            )
            _show_status(state)
        with st.container(key="stale", gap="xxsmall"):
            run_bar.show_refusals(state)
        if state.results and not state.changes:
            _show_measured(topic, state, name)
        elif state.runnable:
            _show_forecast(topic, state, name if name in _WITH_A_FORECAST else names[0])
        if len(names) > 1:
            st.pills(
                "Chart",
                names,
                required=True,
                format_func=lambda name: _TITLES.get(name, FIGURES[name].title),
                label_visibility="collapsed",
                **current_tab.remembered(key, names[0]),
            )


def _run_with_a_new_seed(draft: Draft) -> None:
    draft.new_seed()
    run_bar.start(draft)


def _show_status(state: PageState) -> None:
    states = {result.state for result in state.results.values()}
    with st.container(key="status"):
        if "compiling" in states or ("running" not in states and not state.parsed.ready):
            st.markdown(":material/hourglass_top: Compiling, the first time only.")
        elif state.results and not state.ended:
            st.progress(min(result.progress for result in state.results.values()), "Running")
        elif state.changes or not state.results:
            st.markdown("Not run yet.")
        else:
            st.markdown("Stopped early." if "stopped" in states else "Finished.")


def _show_measured(topic: LessonTopic, state: PageState, name: str) -> None:
    if topic.lesson.headline:
        outcome = Outcome.of(topic.lesson, state.results) if state.ended else None
        line = markdown((outcome and quoted(topic.lesson.headline, outcome.facts)) or "Measuring…")
    else:
        line = _slope_line(next(iter(state.results.values())), FIGURES[name].judged)
    st.container(key="verdict").markdown(line)
    _show_chart(topic, state, name, state.results)


def _slope_line(result: Result, judged: str) -> str:
    fit = _fit_of(result, judged)
    if fit.fitted is None:
        return "This run has no slope to measure." if has_ended(result) else "Measuring…"
    subject = f"Measured {SYMBOLS[judged]} =" if isinstance(result, Levels) else "Slope"
    digits = 3 if fit.low is not None and fit.high is not None and fit.high - fit.low < 0.02 else 2
    text = f"{subject} **{_signed(fit.fitted, digits)}**"
    if fit.low is not None and fit.high is not None and fit.high - fit.low > 1e-9:
        ends = f"{_signed(fit.low, digits)} to {_signed(fit.high, digits)}"
        rough = "about " * bool(getattr(fit, "doubt", ""))
        text += f" ({term_link('95% interval', '95-interval')} {rough}{ends})"
    if fit.verdict == "no-theory":
        return f"{text}. No theory gives a slope here."
    theory = wording.theory_text(fit) if isinstance(fit, Slope) else f"{fit.declared:g}"
    verdict = f"{term_link('Verdict', 'verdict')}:&nbsp;{_VERDICTS[fit.verdict]}"
    return (
        f"{text}. Theory **{theory.replace('-', '−')}**. {verdict * (result.state == 'finished')}"
    )


def _fit_of(result: Result, judged: str) -> wording.Fitted:
    return (
        result.rates[judged] if isinstance(result, Levels) else analysis_of(result).verdicts[judged]
    )


def _signed(value: float, digits: int = 2) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−")


def _show_forecast(topic: LessonTopic, state: PageState, name: str) -> None:
    """For settings that have not been run: their forecast alone, over the one before."""
    request = state.runnable
    assert request
    if isinstance(request.main, LevelDesign):
        judged = FIGURES[name].judged
        theory = f"{SYMBOLS[judged]} = **{getattr(request.main.task.sampler.rates, judged):g}**"
        line = f"Theory gives {theory}. The line is the **forecast**."
        st.container(key="verdict").markdown(line if request.main.forecast else "Press Run.")
        _show_chart(topic, state, name, {})
        return
    with overlays.showing(forecasts.page_forecasts(state.draft, state.parsed, None, fresh=True)):
        st.container(key="verdict").markdown(_forecast_line(topic, FIGURES[name].judged))
        _show_chart(topic, state, name, request.unstarted())


def _forecast_line(topic: LessonTopic, judged: str) -> str:
    attempt = overlays.page_forecasts().main
    if attempt is None:
        return "**Forecast:** working it out."
    if attempt.forecast is None:
        return "These settings have no forecast. Press Run to measure them."
    columns, slope = curves_of(attempt.forecast).columns, attempt.forecast.slopes[judged]
    text = f"a final error of **{number(columns['error'][-1], 2)}**"
    if topic.lesson.headline or slope is None:
        text += f", at a cost of **{number(columns['cost'][-1], 2)}**"
    else:
        text = f"the slope **{_signed(slope)}**, and {text}"
    if all(each.current.trusted for each in overlays.overlays().values() if each.current):
        return f"**Forecast:** {text}."
    return f"**Rough forecast**, which may be well off: {text}."


def _show_chart(
    topic: LessonTopic, state: PageState, name: str, results: Mapping[str, Result]
) -> None:
    request = state.runnable
    if request and isinstance(request.main, LevelDesign):
        data, layout, arguments = _levels_drawing(topic, state, request.main, name, results)
    else:
        data, layout, arguments = FIGURES[name].draw(results)
    title, height = FIGURES[name].title, 285 if appearance.projecting() else 325
    with st.container(key="figure"):
        panels.show_chart(
            data, title, layout, *arguments, height=height, wide=True, words=topic.rewording
        )


def _levels_drawing(
    topic: LessonTopic,
    state: PageState,
    design: LevelDesign,
    name: str,
    results: Mapping[str, Result],
) -> Drawing:
    """With the forecast; and if that is all, with the last run as a faint line to compare it to."""
    by_steps = topic.lesson.level_axis == "steps"

    def placed(data: pd.DataFrame, own: LevelDesign) -> pd.DataFrame:
        return level_charts.by_steps(data, own.task.sampler) if by_steps else data

    data = FIGURES[name].draw(results)[0] if results else series_data([])
    data = placed(level_charts.with_forecast(data, design.forecast, name), design)
    if not results and state.run and state.results:
        earlier = FIGURES[name].draw(state.results)[0].query("part == 'measured'")
        earlier = earlier[earlier.series == "difference"].assign(part="previous")
        data = pd.concat([data, placed(earlier, state.run.request.main)])
    return data, level_charts.by_steps_layout if by_steps else level_charts.level_layout, (name,)
