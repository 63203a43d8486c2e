"""Model.includePresol in its short and its long form."""

from itertools import permutations, product

import pyscipopt
import pytest
from pyscipopt import SCIP_PRESOLTIMING, SCIP_RESULT

import generate
from package.costs import transport
from scip_cmplin import CompactLinPresol, Model

SETTINGS = {"name": "mine", "desc": "my presolver", "priority": 9_600_000, "maxrounds": 3}
FORMS = [
    pytest.param(tuple(SETTINGS.values()), {}, id="positional"),
    pytest.param((), SETTINGS, id="keywords"),
    pytest.param(("mine", "my presolver"), {"priority": 9_600_000, "maxrounds": 3}, id="mixed"),
    pytest.param((*SETTINGS.values(), SCIP_PRESOLTIMING.FAST), {}, id="with timing"),
]


class Counter(pyscipopt.Presol):
    calls = 0

    def presolexec(self, nrounds, presoltiming):
        self.calls += 1
        return {"result": SCIP_RESULT.DIDNOTFIND}


def solved_with(presol, *args, **kwargs):
    model = generate.qap(4, seed=1).model
    model.hideOutput()
    model.includePresol(presol, *args, **kwargs)
    model.optimize()
    return model


def settings_of(model):
    return {key: model.getParam(f"presolving/mine/{key}") for key in ("priority", "maxrounds")}


def test_one_argument():
    presol = CompactLinPresol("compact")
    solved_with(presol)
    assert presol.report.applied


@pytest.mark.parametrize(("args", "kwargs"), FORMS)
def test_the_long_form_with_our_presolver(args, kwargs):
    presol = CompactLinPresol("compact")
    assert settings_of(solved_with(presol, *args, **kwargs)).items() <= SETTINGS.items()
    assert presol.report.applied


@pytest.mark.parametrize(("args", "kwargs"), FORMS)
def test_the_long_form_with_another_presolver(args, kwargs):
    presol = Counter()
    assert settings_of(solved_with(presol, *args, **kwargs)).items() <= SETTINGS.items()
    assert presol.calls


def test_another_presolver_needs_the_long_form():
    with pytest.raises(TypeError, match="desc, priority, maxrounds for a Counter"):
        Model().includePresol(Counter(), "mine")


@pytest.mark.parametrize("create", ["createSol", "createPartialSol"])
def test_a_start_solution_survives_the_plugin(create):
    instance = generate.qap(5, seed=1)
    model = instance.model
    model.hideOutput()
    model.includePresol(CompactLinPresol("compact", heuristic=False))
    start = getattr(model, create)()
    for (i, k), variable in instance.x.items():
        start[variable] = i == k
    model.addSol(start)
    model.optimize()
    identity = (instance.data["flow"] * instance.data["distance"]).sum() / 2
    assert pytest.approx(identity) in [model.getSolObjVal(solution) for solution in model.getSols()]


def test_objectives_change_between_solves_with_the_plugin():
    instance, presol = generate.qap(4, seed=1), CompactLinPresol("compact")
    model, x = instance.model, instance.x
    model.hideOutput()
    model.includePresol(presol)
    for seed, (sense, best) in enumerate([("minimize", min), ("maximize", max)] * 3):
        data = generate.qap(4, seed, density=0.8).data
        flow, distance = data["flow"], data["distance"]
        pairs = product(permutations(range(4), 2), repeat=2)
        terms = (flow[i, j] * distance[k, m] / 2 * x[i, k] * x[j, m] for (i, j), (k, m) in pairs)
        model.setObjective(pyscipopt.quicksum(terms), sense)
        model.optimize()
        assert presol.report.applied
        expected = best(transport(flow, distance, places) for places in permutations(range(4)))
        assert model.getObjVal() == pytest.approx(expected)
        assert model.checkSol(model.getBestSol(), original=True)
        model.freeTransform()
