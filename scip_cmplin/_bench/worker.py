"""The process of one solve. It takes a job as its argument and prints the run, both as JSON."""

import json
import sys
from pathlib import Path

from scip_cmplin._bench.answer import holds, solution_from
from scip_cmplin._bench.run import SKIPPED, Job, Run
from scip_cmplin._bench.solvers import SOLVERS, UnsupportedError
from scip_cmplin._bench.trace import Trace
from scip_cmplin._files.native import STDERR, STDOUT, redirected
from scip_cmplin._files.read import read_instance


def perform(job: Job) -> Run:
    model, trace = read_instance(Path(job.file)).model, Trace()
    maximize = model.getObjectiveSense() == "maximize"
    try:
        answer = SOLVERS[job.solver](model, job, trace)
    except UnsupportedError as error:
        return Run(job, SKIPPED, maximize=maximize, note=str(error))
    seconds, objective, bound = answer.end
    feasible = None
    if objective is not None:
        original = read_instance(Path(job.file)).model
        feasible = holds(original, solution_from(original, answer.values), objective)
    points = [*trace.points, answer.end]
    return Run(job, answer.status, seconds, objective, bound, maximize, feasible, "", answer.report, points)


if __name__ == "__main__":
    with redirected(STDOUT, STDERR):
        run = perform(Job(**json.loads(sys.argv[1])))
    print(run.to_json())
