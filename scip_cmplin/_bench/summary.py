"""The figures of each solver over each folder."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, geometric_mean
from typing import TypeVar

from scip_cmplin._bench.judge import Verdict
from scip_cmplin._bench.run import ERROR, SKIPPED

_SHIFT_SECONDS = 1.0
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Summary:
    """Means over instances and seeds. With several seeds, `solved` need not be whole."""

    set: str
    solver: str
    instances: int
    solved: float
    seconds: float
    bound_gap: float
    solution_gap: float


def shifted_mean(seconds: Iterable[float]) -> float:
    return geometric_mean([value + _SHIFT_SECONDS for value in seconds]) - _SHIFT_SECONDS


def grouped(verdicts: Iterable[Verdict], key: Callable[[Verdict], _Key]) -> dict[_Key, list[Verdict]]:
    groups: dict[_Key, list[Verdict]] = {}
    for verdict in verdicts:
        groups.setdefault(key(verdict), []).append(verdict)
    return groups


def summarize(verdicts: Sequence[Verdict]) -> list[Summary]:
    """A solver that skips instances is compared on those that it takes, in a set of their own."""
    summaries = []
    for folder, members in grouped(verdicts, lambda v: v.run.job.folder).items():
        summaries += _summarize_set(folder, members)
        for solver, own in grouped(members, lambda v: v.run.job.solver).items():
            skipped = {v.run.job.file for v in own if v.run.status == SKIPPED}
            if skipped:
                taken = [v for v in members if v.run.job.file not in skipped]
                summaries += _summarize_set(f"{folder}, taken by {solver}", taken)
    return summaries


def summary_of(name: str, verdicts: Sequence[Verdict]) -> Summary:
    """The figures of one solver's runs. A run that failed counts with its whole time limit."""
    runs = [verdict.run for verdict in verdicts]
    instances = len({run.job.file for run in runs})
    return Summary(
        name,
        runs[0].job.solver,
        instances,
        solved=instances * sum(v.run.solved and not v.fault for v in verdicts) / len(verdicts),
        seconds=shifted_mean(run.job.time_limit if run.status == ERROR else run.seconds for run in runs),
        bound_gap=fmean(verdict.bound_gap for verdict in verdicts),
        solution_gap=fmean(verdict.solution_gap for verdict in verdicts),
    )


def _summarize_set(name: str, verdicts: Sequence[Verdict]) -> list[Summary]:
    by_solver = grouped(verdicts, lambda v: v.run.job.solver).values()
    return [summary_of(name, own) for own in by_solver if all(v.run.status != SKIPPED for v in own)]
