"""Is each lesson true of its runs, and how long do they take?

It runs every setting of a lesson's controls on each seed, and counts seeds:

    answer    those whose run of the first settings gives the prediction's answer
    exercise  those whose run of the exercise's settings solves it, and meets its claims
    claims    those that meet the explanation's claims, at the setting where the fewest do

`slowest` is the longest single run, and `picture` the longest wait for a compiled picture.

Usage: python benchmarks/lessons.py [--folder FOLDER] [--first-seed N] [SEEDS [LESSON ...]]
"""

import argparse
import sys
import time
from pathlib import Path

from mlsa.ui.lessons import pictures
from mlsa.ui.lessons.facts import holds
from mlsa.ui.lessons.lesson import every_setting
from mlsa.ui.lessons.library import built_in, lessons_in

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.lessons import outcome_of


def picture_seconds(topic):
    if not (picture := topic.lesson.picture):
        return 0.0
    seconds = []
    for choices in every_setting(picture.controls):
        pictures.draw(topic, choices, seed=1)  # it compiles
        began = time.perf_counter()
        pictures.draw(topic, choices, seed=2)
        seconds.append(time.perf_counter() - began)
    return max(seconds)


def report(name, topic, seeds):
    lesson, exercise = topic.lesson, topic.lesson.exercise
    timed = {
        choices: [outcome_of(topic, choices, seed) for seed in seeds]
        for choices in every_setting(lesson.controls)
    }
    runs = {choices: [outcome for outcome, _ in own] for choices, own in timed.items()}
    answers = sum(o.borne_out == lesson.prediction.answer - 1 for o in runs[*lesson.first_choices,])
    solved = sum(
        holds(exercise.goal + exercise.when, o.facts) for o in runs[*lesson.exercise_choices,]
    )
    described = {choices: sum(o.as_described for o in own) for choices, own in runs.items()}
    slowest = max(seconds for own in timed.values() for _, seconds in own)
    counts = f"{len(runs):9}{answers:8}{solved:10}{min(described.values()):8}"
    print(f"{name:24}{counts}{slowest:9.1f}{picture_seconds(topic):9.2f}", flush=True)
    for choices, count in described.items():
        if count < 0.9 * len(seeds):
            names = [control.names[k] for control, k in zip(lesson.controls, choices, strict=True)]
            print(f"    The claims hold for only {count} seeds at: {', '.join(names)}")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("seeds", type=int, nargs="?", default=10)
    parser.add_argument("names", nargs="*")
    asked = parser.parse_args()
    lessons = lessons_in(asked.folder) if asked.folder else built_in()
    print(f"{'':24} settings  answer  exercise  claims  slowest  picture")
    for name in asked.names or lessons:
        report(name, lessons[name], range(asked.first_seed, asked.first_seed + asked.seeds))


if __name__ == "__main__":
    main()
