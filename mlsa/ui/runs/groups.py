"""What one press of Run asks for, the jobs that it starts, and the server's limits on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from mlsa.errors import InputError, told_apart
from mlsa.experiments.document import Document
from mlsa.problems import CustomSde
from mlsa.studies.continuing import reproducible
from mlsa.studies.design import Design
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.results import Study, unstarted_study
from mlsa.studies.solution import Solution, SolveOptions
from mlsa.ui.runs.subscriptions import Subscription
from mlsa.ui.server_config import SERVER

_STATISTICS_BYTES = 1_500_000  # a study's resampled curves


class SolveDesign(NamedTuple):
    """What the Solve button starts. Unlike the other designs, it has no cost until its pilot."""

    problem: CustomSde
    options: SolveOptions


AnyDesign = Design | LevelDesign | SolveDesign
DesignT = TypeVar("DesignT", bound=AnyDesign, covariant=True)


@dataclass(frozen=True)
class RunRequest(Generic[DesignT]):
    """The designs that Run would start, such as a study and the rivals it is compared with."""

    designs: Mapping[str, DesignT]  # by label; the first is the one that the sidebar describes
    document: Document
    left_out: Mapping[str, str] = field(default_factory=dict)  # by label: why it cannot run
    topic_data: Any = None  # what the topic computed in `read`, and needs for its charts

    @property
    def main(self) -> DesignT:
        return next(iter(self.designs.values()))

    @property
    def cost(self) -> float:
        return sum(d.cost for d in self.designs.values() if isinstance(d, Design | LevelDesign))

    @property
    def record_bytes(self) -> int:
        return sum(d.record_bytes for d in self.designs.values() if isinstance(d, Design))

    def unstarted(self: "RunRequest[Design]") -> dict[str, Study]:
        return {label: unstarted_study(design) for label, design in self.designs.items()}

    def check_limits(self) -> None:
        if self.cost > SERVER.cost_cap:
            cost, cap = told_apart(self.cost, SERVER.cost_cap)
            raise InputError(
                f"This would cost {cost}, and this server's cap for a run is {cap}. Use fewer"
                " replications, samples or steps, or larger tolerances."
            )
        if (
            isinstance(self.main, Design)
            and (excess := self.record_bytes / SERVER.record_bytes) > 1
        ):
            count = self.main.options.replications
            raise InputError(
                f"replications = {count} would store more than this server keeps for a run. Use at"
                f" most {int(count / excess)}."
            )


@dataclass(frozen=True)
class SavedRun:
    """A study from a file, with the interface of a `Subscription` to a job that has ended."""

    study: Study
    ended, joined, spent = True, False, 0.0

    def stop(self) -> None:
        pass

    def snapshot(self) -> Study:
        return self.study


@dataclass
class RunGroup:
    """The jobs that one press of Run started, by the labels of the request's designs."""

    request: RunRequest
    jobs: Mapping[str, Subscription | SavedRun]
    remark: str = ""  # why the server stopped it

    @property
    def reopened(self) -> bool:
        return any(isinstance(job, SavedRun) for job in self.jobs.values())

    @property
    def joined(self) -> bool:
        return any(job.joined for job in self.jobs.values())

    @property
    def running(self) -> bool:
        return not all(job.ended for job in self.jobs.values())

    @property
    def finished(self) -> bool:
        return all(result.state == "finished" for result in self.snapshots()[0].values())

    @property
    def spent(self) -> float:
        return sum(job.spent for job in self.jobs.values())

    @property
    def stored_bytes(self) -> int:
        return sum(map(stored_bytes, self.request.designs.values()))

    def stop(self, remark: str = "") -> None:
        if self.running:
            self.remark = remark
        for job in self.jobs.values():
            job.stop()

    def results(self) -> tuple[dict[str, Any], dict[str, InputError]]:
        """As `snapshots`, but a stopped job shows only what `document` would compute again."""
        snapshots, refusals = self.snapshots()
        return {label: _cut(result)[0] for label, result in snapshots.items()}, refusals

    def document(self) -> Document:
        """The document that gives these results. For a stopped run it asks for no more than ran."""
        document = self.request.document
        sizes = {label: _cut(result)[1] or {} for label, result in self.snapshots()[0].items()}
        if not any(sizes.values()):
            return document
        tables = dict(document.given)
        if document.method is None:
            return Document.from_tables(tables | {"levels": tables["levels"] | sizes[""]})
        counts = [
            sizes.get(label, {}).get("replications", design.options.replications)
            for label, design in document.studies[0].items()
        ]
        tables["replications"] = max(counts) if document.sweep else counts[0]
        tables["replications_each"] = counts if len(set(counts)) > 1 else None
        if any("budget" in size for size in sizes.values()):  # keep each replication's share of it
            tables["budget"] = document.design.share * tables["replications"]
        return Document.from_tables(tables)

    def too_early(self) -> list[str]:
        """The labels of the jobs that were stopped before they had anything to compute again."""
        return [label for label, result in self.snapshots()[0].items() if _cut(result)[1] is None]

    def snapshots(self) -> tuple[dict[str, Any], dict[str, InputError]]:
        """Each job's snapshot, and the errors of jobs refused once their cost was known."""
        results, refusals = {}, {}
        for label, job in self.jobs.items():
            try:
                results[label] = job.snapshot()
            except InputError as error:
                refusals[label] = error
        return results, refusals


def _cut(result: Any) -> tuple[Any, Mapping[str, Any] | None]:
    if isinstance(result, Solution):  # its counts follow from the tolerance, so no part repeats
        return result, None if result.state == "stopped" else {}
    return reproducible(result)


def stored_bytes(design: AnyDesign) -> int:
    """Roughly the memory that a result takes: its records, a copy of them, and its statistics."""
    return _STATISTICS_BYTES + (2 * design.record_bytes if isinstance(design, Design) else 0)
