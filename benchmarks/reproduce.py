"""Run the papers' figures and tables from presets, and write their charts and one table."""

import argparse
import importlib
import math
import re
import sys
from pathlib import Path

import mlsa
from mlsa.cli.terminal import show_progress
from mlsa.experiments.experiment import design_of
from mlsa.experiments.progress import ProgressFile, ended
from mlsa.studies.cluster.connection import Cluster
from mlsa.studies.cluster.run import start_run
from mlsa.studies.turns import CORES
from mlsa.studies.wording import duration_text

PAPERS = "dereich_mueller_gronbach", "debrabant_roessler", "sinha_chakrabarty", "dippon_renz"


def file_name(*parts):
    return re.sub(r"\W+", "-", " ".join(parts).lower().replace("ö", "o").replace("δ", "delta"))


class Step:
    """One study, and the file that keeps it. Its `owner` is the first exhibit that shows it."""

    def __init__(self, exhibit, label, folder, resume):
        self.title, experiment = f"{exhibit.name}, {label}", mlsa.load(*exhibit.runs[label])
        self.design = design_of(experiment)
        self.file = ProgressFile(folder / f"{file_name(exhibit.name, label)}.json", experiment)
        self.earlier = self.file.earlier() if resume else None
        self.owner, self.study = exhibit, None

    def seconds(self, threads):
        design = self.design
        design.rehearse()
        left = 1 - (ended(self.earlier) if self.earlier else 0) / design.options.replications
        return left * (
            design.seconds(threads)
            if design.plan.stages == math.inf
            else design.seconds(1) / threads
        )

    def run(self, cluster):
        job = start_run(self.design, None, cluster, self.earlier)
        try:
            show_progress(job, self.file.keep_up)
        finally:
            job.stop()
            if ended(study := job.as_if_stopped()):
                self.file.write(study)
        self.study = job.snapshot()


def steps_of(exhibits, folder, resume):
    """Each exhibit's steps, by label. Exhibits that show the same study share its step."""
    known, steps = {}, []
    for exhibit in exhibits:
        for label, run in exhibit.runs.items():
            if repr(run) not in known:
                known[repr(run)] = Step(exhibit, label, folder, resume)
        steps.append({label: known[repr(run)] for label, run in exhibit.runs.items()})
    return steps


def table_text(rows):
    lines = ["| Exhibit | Quantity | Paper | mlsa | Why they differ |", "|---|---|---|---|---|"]
    said = None
    for name, row in rows:
        reason = "" if row.same else row.reason or "Not explained."
        shown = "As above." if reason and reason == said else reason
        lines.append(f"| {name} | {row.quantity} | {row.paper} | {row.ours} | {shown} |")
        said = reason
    return "\n".join(lines) + "\n"


def reproduce(given):
    exhibits = [
        exhibit
        for paper in PAPERS
        for exhibit in importlib.import_module(f"papers.{paper}").exhibits(given.full)
    ]
    chosen = [each for each in exhibits if given.only.lower() in each.name.lower()]
    if not chosen:
        names = ", ".join(each.name for each in exhibits)
        raise mlsa.InputError(f"--only {given.only} matches nothing. Use a part of: {names}.")
    folder = given.folder / ("full" if given.full else "quick")
    folder.mkdir(parents=True, exist_ok=True)
    if cluster := None if given.scheduler is None else Cluster.at(given.scheduler):
        cluster.check()
    threads = cluster.threads if cluster else CORES

    print("Compiling, and timing a little of each study.", flush=True)
    steps = steps_of(chosen, folder, given.resume)
    seconds = [
        sum(step.seconds(threads) for step in own.values() if step.owner is exhibit)
        for exhibit, own in zip(chosen, steps, strict=True)
    ]
    for exhibit, own in zip(chosen, seconds, strict=True):
        print(f"  {exhibit.name:16}{duration_text(own)}")
    print(f"On {threads} threads this takes {duration_text(sum(seconds))}.", flush=True)
    if given.estimate:
        return

    rows = []
    for number, (exhibit, own) in enumerate(zip(chosen, steps, strict=True), 1):
        for step in (step for step in own.values() if step.owner is exhibit):
            kept = f" ({ended(step.earlier)} replications from its file)" if step.earlier else ""
            print(f"{number} of {len(chosen)}: {step.title}{kept}", flush=True)
            step.run(cluster)
        studies = {label: step.study for label, step in own.items()}
        exhibit.chart(studies).save(folder / f"{file_name(exhibit.name)}.svg")
        rows += [(exhibit.name, row) for row in exhibit.rows(studies)]
        (folder / "table.md").write_text(table_text(rows), encoding="utf-8")
    print(f"\n{table_text(rows)}\nThe table, the charts and the studies are in {folder}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="use the papers' own sizes")
    parser.add_argument("--resume", action="store_true", help="keep what an earlier run finished")
    parser.add_argument("--estimate", action="store_true", help="only state the run time")
    parser.add_argument("--only", default="", metavar="NAME", help='such as "SC" or "Figure 2"')
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--folder", type=Path, default=Path("reproduction"))
    try:
        reproduce(parser.parse_args())
    except mlsa.InputError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        print("Stopped. Go on with --resume.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
