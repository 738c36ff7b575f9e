"""Is each lesson true of its runs, and how long do they take?

For each seed it runs the first settings and the exercise's. `answer` counts the seeds that bear
out the prediction's answer, `exercise` those that meet the claims of the exercise's answer, and
`agrees` those whose first verdict agrees. `slowest` is over every setting of the controls.

Usage: python benchmarks/lessons.py [--folder FOLDER] [SEEDS [LESSON ...]]
"""

import itertools
import sys
import time
from pathlib import Path

from mlsa.ui.display.figures import FIGURES
from mlsa.ui.lessons.facts import holds
from mlsa.ui.lessons.library import built_in, lessons_in
from mlsa.ui.lessons.outcome import Outcome


def outcome(topic, choices, seed=None):
    request = topic.read(topic.lesson.tables(choices, seed))
    for design in request.designs.values():
        design.rehearse()
    began = time.perf_counter()
    jobs = {label: topic.start(design) for label, design in request.designs.items()}
    results = {label: job.snapshot() for label, job in jobs.items() if job.wait()}
    return Outcome.of(topic.lesson, results), time.perf_counter() - began


def main(*arguments):
    lessons = built_in()
    if arguments[:1] == ("--folder",):
        lessons, arguments = lessons_in(Path(arguments[1])), arguments[2:]
    seeds, *names = arguments or ["10"]
    print(f"{'':24}{'answer':>8}{'exercise':>10}{'agrees':>8}{'seconds':>9}{'slowest':>9}")
    for name in names or lessons:
        topic, lesson, tried = lessons[name], lessons[name].lesson, range(1, int(seeds) + 1)
        firsts, seconds = zip(
            *(outcome(topic, lesson.first_choices, s) for s in tried), strict=True
        )
        answers = sum(each.borne_out == lesson.prediction.answer - 1 for each in firsts)
        verdict = f"{FIGURES[lesson.figures[0]].judged}.verdict"
        agreeing = sum(each.facts[verdict] == "agrees" for each in firsts)
        exercises = (outcome(topic, lesson.exercise_choices, seed)[0] for seed in tried)
        met = sum(holds(lesson.exercise.when, each.facts) for each in exercises)
        settings = itertools.product(*(range(len(c.values)) for c in lesson.controls))
        slowest = max(outcome(topic, choices)[1] for choices in settings)
        print(
            f"{name:24}{answers:8}{met:10}{agreeing:8}{max(seconds):9.1f}{slowest:9.1f}", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
