"""When `solve` turns on importance sampling, and how its pilot learns the tilt.

A tilt is a drift in an SDE's noise that makes a rare event common.
"""

from dataclasses import replace

import numpy as np

from mlsa.algorithms.solving.pilot import Pilot
from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.sde import SdeSampler
from mlsa.survey import (
    FINEST_SEARCH,
    LevelSurvey,
    Quantity,
    Search,
    Tail,
    Transform,
    learn_tilt,
    search_noise,
    search_steps,
    tilt_note,
)

RARE_KURTOSIS = 300  # that of an event with a chance of 1 in 300
_WORTH_TILTING = 1e7  # a plain estimate that costs less than this is not worth a tilt
_SEARCH_PATHS = 1024


def gains_from_tilt(pilot: Pilot, survey: LevelSurvey) -> bool:
    """Whether importance sampling is needed, or is likely to save much."""
    if not (survey.search and survey.tail):
        return False
    costly = survey.effort > _WORTH_TILTING * pilot.tolerance**2
    return pilot.needs_tilt(survey) or (survey.tail.kurtosis > RARE_KURTOSIS and costly)


def survey_with_tilt(pilot: Pilot, plain: LevelSurvey, at: np.ndarray) -> LevelSurvey:
    """The survey under importance sampling, or the plain one where that is no better."""
    before = pilot.question
    assert plain.search
    if not (plain.fully_searched or plain.search.found):
        return plain  # jumps may cause the rare values, and a tilted sample could just miss them
    needed = pilot.needs_tilt(plain)
    # A drift that was learned on too coarse a grid can miss the event on other levels. The
    # second try learns on a finer grid, and starts the levels there.
    for finer in (1, 4) if needed else (1,):
        search = replace(plain.search, steps=finer * plain.search.steps)
        start = plain.hierarchy
        if finer > 1:
            start = start.starting_at(start.coarsest_width * start.size(0) / search.steps)
        if apply_tilt(pilot, search, start, at):
            tilted = pilot.survey(at)
            if not pilot.doubt(tilted) and (needed or tilted.effort < plain.effort / 2):
                return tilted
        pilot.question = before
        pilot.notes.pop("tilt", None)
    if needed and plain.search.found:  # many plain samples may do what no drift can
        pilot.will_tilt = False
        return pilot.survey(at)
    return plain


def apply_tilt(
    pilot: Pilot,
    search: Search,
    hierarchy: LevelSampler,
    at: np.ndarray,
    transform: Transform = np.asarray,
) -> bool:
    """Learn a tilt from a search for rare events, and put it into the pilot's question.

    False if none could be learned.
    """
    sampler = pilot.question.sampler
    assert isinstance(sampler, SdeSampler)
    quantity = Quantity(replace(sampler, tilt=None), at, transform)
    if tilt := learn_tilt(pilot.draws, quantity, search, pilot.allowance):
        # On much coarser grids than the search's, the drift would aim beside the event.
        width = min(hierarchy.coarsest_width, 8 * sampler.horizon / search.steps)
        tilted = replace(sampler, tilt=tilt).starting_at(width)
        pilot.question = replace(pilot.question, sampler=tilted, objective=None)
        reason = "Rare paths carry the answer, so solve turned on importance sampling."
        pilot.notes["tilt"] = [f"{reason} {tilt_note(tilt)}"]
    return tilt is not None


def tilt_if_rare(pilot: Pilot, values: np.ndarray, survey: LevelSurvey, at: np.ndarray) -> bool:
    """For a root: learn a new tilt, if a few of the values at a point make up their mean."""
    sampler = survey.hierarchy
    if not isinstance(sampler, SdeSampler) or not sampler.diffuses:
        return False
    tails = [Tail.of(row[None]) for row in values if np.isfinite(row).all()]
    if not any(tail.constant or tail.kurtosis > RARE_KURTOSIS for tail in tails):
        return False
    plain, level = Quantity(replace(sampler, tilt=None), at), survey.fine_level
    steps = search_steps(sampler, level)
    paths = int(min(_SEARCH_PATHS, pilot.allowance / 50 / steps))
    if paths < _SEARCH_PATHS / 16:
        return False
    values = pilot.draws.plain(plain, level, values.shape[1])
    search = search_noise(
        pilot.draws, plain, steps, values, paths, min(pilot.allowance, FINEST_SEARCH)
    )
    varies = search.found or values.var(axis=1).any()
    return bool(varies) and apply_tilt(pilot, search, sampler, at)
