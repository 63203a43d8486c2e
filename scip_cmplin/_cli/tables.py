"""The tables of `compare` and the benchmark."""

from collections.abc import Sequence
from pathlib import Path

from scip_cmplin._bench.judge import Verdict
from scip_cmplin._bench.run import SKIPPED
from scip_cmplin._bench.summary import Summary, grouped, summary_of
from scip_cmplin._cli.printing import Table, number, percent

INSTANCE_LEGEND = (
    "A cell holds the time to solve, or else the bound gap and the solution gap at the time limit. "
    "With several seeds it holds their means. A dash: the solver cannot take the model."
)


def run_table(verdicts: Sequence[Verdict]) -> Table:
    """A row for each run."""
    labels, rows = _labels(verdicts), []
    for run in (verdict.run for verdict in verdicts):
        figures = [number(run.objective), number(run.bound), f"{run.seconds:.2f}"]
        remark = run.note
        if run.report:
            remark = (
                run.report["formulation"] if run.report["applied"] else f"declined: {run.report['reason']}"
            )
        rows.append([labels[run.job.file], run.job.solver, run.status, *figures, remark])
    return Table(
        ["instance", "solver", "status", "objective", "bound", "seconds", "note"], rows, (0, 1, 2, 6)
    )


def instance_table(verdicts: Sequence[Verdict]) -> Table:
    """A row for each instance, and a column for each solver."""
    labels, rows = _labels(verdicts), []
    solvers = list(grouped(verdicts, lambda v: v.run.job.solver))
    for file, members in grouped(verdicts, lambda v: v.run.job.file).items():
        cells = [_cell([v for v in members if v.run.job.solver == solver]) for solver in solvers]
        reports = [v.run.report for v in members if v.run.report]
        chosen = dict.fromkeys(
            report["formulation"] if report["applied"] else "declined" for report in reports
        )
        rows.append(
            [members[0].run.job.folder, labels[file], number(members[0].best), *cells, ", ".join(chosen)]
        )
    return Table(["set", "instance", "best known", *solvers, "formulation"], rows, (0, 1, 3 + len(solvers)))


def summary_table(summaries: Sequence[Summary]) -> Table:
    rows = [
        [s.set, s.solver, f"{round(s.solved, 1):g} of {s.instances}", f"{s.seconds:.2f}"]
        + [percent(gap) for gap in (s.bound_gap, s.solution_gap)]
        for s in summaries
    ]
    return Table(["set", "solver", "solved", "shifted mean (s)", "bound gap", "solution gap"], rows, (0, 1))


def _cell(verdicts: Sequence[Verdict]) -> str:
    if all(verdict.run.status == SKIPPED for verdict in verdicts):
        return "-"
    if any(verdict.fault for verdict in verdicts):
        return "FAILED"
    summary, solved = summary_of("", verdicts), sum(verdict.run.solved for verdict in verdicts)
    if not solved:
        return f"{percent(summary.bound_gap)} / {percent(summary.solution_gap)}"
    return f"{summary.seconds:.1f} s" + (f" ({solved} of {len(verdicts)} solved)" * (solved < len(verdicts)))


def _labels(verdicts: Sequence[Verdict]) -> dict[str, str]:
    """Each file's bare name, or as much more as tells it from the others."""
    names = {verdict.run.job.file: verdict.run.job.name for verdict in verdicts}
    for labels in (names, {file: Path(file).name for file in names}):
        if len(set(labels.values())) == len(names):
            return labels
    return {file: file for file in names}
