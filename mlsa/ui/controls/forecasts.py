"""Keep a page's forecasts in step with its controls, and remember the ones before."""

from collections.abc import Mapping
from functools import partial

from mlsa.charts.slopes import Overlay
from mlsa.studies.design import Design
from mlsa.studies.forecast import Forecast, curves_of
from mlsa.ui.controls.draft import Draft, ParsedDraft
from mlsa.ui.display.overlays import PageForecasts
from mlsa.ui.runs import current_tab, forecasting
from mlsa.ui.runs.groups import RunRequest


def start_forecasts(draft: Draft, parsed: ParsedDraft) -> None:
    """Start those of the current settings, and wait a moment if the page will draw them.

    Other pages need them too, since a study's notes quote its forecast.
    """
    key, memory = f"{draft.topic.job_key}/forecasting", current_tab.memory()
    jobs = _jobs(parsed)
    forecasting.give_up(memory.get(key, {}), unless=jobs)
    memory[key] = jobs
    forecasting.finished(jobs, forecasting.PATIENCE_SECONDS * draft.topic.shows_forecasts)


def pending(draft: Draft, parsed: ParsedDraft) -> bool:
    return draft.topic.shows_forecasts and not all(job.done() for job in _jobs(parsed).values())


def page_forecasts(
    draft: Draft, parsed: ParsedDraft, ran: RunRequest | None, fresh: bool
) -> PageForecasts:
    """`ran` is the request whose results the page shows, and is `fresh` if nothing has changed."""
    if not draft.topic.shows_forecasts:
        return PageForecasts()
    attempts = forecasting.finished(_jobs(parsed))
    own = forecasting.finished(forecasting.jobs_for(_designs(ran))) if ran else attempts
    overlays = {}
    for label, design in _designs(ran or parsed.request).items():
        now = attempts[label].forecast if label in attempts else None
        its_own = own[label].forecast if label in own else None
        # A lone study's label can change with its settings, and its forecast must still be found.
        name = label if len(_designs(ran or parsed.request)) > 1 else ""
        before = _remembered(f"{draft.topic.job_key}/forecasts/{name}", now)
        if ran and not fresh:  # the measured points then lie on the faint curve
            before = its_own
        elif ran:
            before = None
        overlays[label] = Overlay(its_own, *(_if_alike(each, design) for each in (now, before)))
    label, main = next(iter(_designs(parsed.request).items()), ("", None))
    offer = None
    if main and not (ran and fresh):
        offer = main.options.replications, partial(draft.set, "", "replications")
    return PageForecasts(overlays, attempts.get(label), bool(main), fresh, offer)


def _designs(request: RunRequest | None) -> Mapping[str, Design]:
    designs = request.designs.items() if request else ()
    return {label: design for label, design in designs if isinstance(design, Design)}


def _jobs(parsed: ParsedDraft) -> forecasting.Jobs:
    """None before the model is compiled. Settings that are too costly to run still get theirs."""
    return forecasting.jobs_for(_designs(parsed.request) if parsed.ready else {})


def _remembered(key: str, now: Forecast | None) -> Forecast | None:
    """The last forecast that differed from this one."""
    memory = current_tab.memory()
    last, before = memory.get(key, (None, None))
    if now is None:
        return last
    if last is not None and _subject(last) != _subject(now):
        before = last
    memory[key] = now, before
    return before


def _subject(forecast: Forecast) -> tuple[object, ...]:
    design = curves_of(forecast).design
    return design.problem, design.method, design.measure


def _if_alike(forecast: Forecast | None, design: Design) -> Forecast | None:
    """Another problem's errors have other units, and do not belong on this design's chart."""
    other = curves_of(forecast).design if forecast else None
    alike = other and (other.problem.name, other.plan.axis) == (
        design.problem.name,
        design.plan.axis,
    )
    return forecast if alike else None
