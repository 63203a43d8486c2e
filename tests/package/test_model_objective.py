"""Model.setObjective and what surrounds it, judged by enumeration."""

from itertools import product

import numpy as np
import pyscipopt
import pytest
from pyscipopt import exp, quicksum
from pyscipopt.scip import buildGenExprObj

from scip_cmplin import CompactLinPresol, Model

POINTS = [point for point in product((0, 1), repeat=4) if sum(point) == 2]
START = (1, 1, 0, 0)
BEST = {"minimize": min, "maximize": max}


def first(x):
    return 3 * x[0] * x[1] - 5 * x[1] * x[2] + 2 * x[2] * x[3] + x[0] - 2 * x[3] + 7


def second(x):
    return (x[0] + 2 * x[1] - 3 * x[2]) ** 2 - 4


def linear(x):
    return 2 * x[0] - x[1] + 3 * x[2] + 1


def cubic(x):
    return 9 * x[0] * x[1] * (1 - x[2]) - 4 * x[2] * x[3]


@pytest.fixture
def model():
    model = Model()
    model.hideOutput()
    return model


@pytest.fixture
def x(model):
    x = [model.addVar(f"x{i}", vtype="B") for i in range(4)]
    model.addCons(quicksum(x) == 2, name="two")
    return x


def optimum(model):
    model.optimize()
    assert model.getStatus() == "optimal"
    value = model.getObjVal()
    model.freeTransform()
    return pytest.approx(value, abs=1e-6)


def as_text(model, folder):
    model.writeProblem(str(folder / "model.cip"), verbose=False)
    return (folder / "model.cip").read_text()


def filled(solution, x, point=START):
    for variable, value in zip(x, point, strict=True):
        solution[variable] = value
    return solution


def first_solution_value(model):
    """With no node and no heuristic, only a start solution can be there."""
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParams({"limits/nodes": 0, "presolving/maxrounds": 0})
    model.optimize()
    assert model.getNSols() == 1
    return pytest.approx(model.getObjVal())


def test_any_number_of_objectives_leave_nothing_behind(model, x):
    for objective, sense in product([first, second, linear, cubic, first, linear], BEST):
        model.setObjective(objective(x), sense)
        extra = objective is not linear
        assert (model.getNVars(), model.getNConss()) == (4 + extra, 1 + extra)
        assert optimum(model) == BEST[sense](map(objective, POINTS))


def test_every_solution_has_its_true_value(model, x):
    model.setObjective(first(x))
    for point in POINTS:
        model.addSol(filled(model.createSol(), x, point))
    model.optimize()
    assert model.getNSols() >= len(POINTS)
    for solution in model.getSols():
        assert model.getSolObjVal(solution) == pytest.approx(first([solution[v] for v in x]))


def test_the_sense_can_be_turned_afterwards(model, x):
    model.setObjective(first(x))
    model.setMaximize()
    assert optimum(model) == max(map(first, POINTS))
    model.setMinimize()
    assert optimum(model) == min(map(first, POINTS))


def test_without_clear_named_terms_are_replaced_and_others_stay(model, x):
    model.setObjective(first(x))
    model.setObjective(8 * x[1] * x[2] - 6 * x[0] * x[3] + 1, clear=False)
    model.setObjective(4 * x[0], "maximize", clear=False)

    def merged(x):
        return first(x) + 13 * x[1] * x[2] - 6 * x[0] * x[3] + 3 * x[0] + 1

    assert optimum(model) == max(map(merged, POINTS))
    model.setMinimize()
    assert optimum(model) == min(map(merged, POINTS))


def test_products_that_cancel_add_nothing(model, x):
    model.setObjective(x[0] * x[1] - x[1] * x[0] + x[2])
    assert (model.getNVars(), model.getNConss()) == (4, 1)


def test_a_number_is_an_objective(model, x):
    model.setObjective(first(x))
    model.setObjective(np.int64(3))
    assert optimum(model) == 3


@pytest.mark.parametrize("shape", [(4,), (4, 1)])
def test_matrix_expressions(model, shape):
    costs = np.arange(16.0).reshape(4, 4) % 5 - 2
    x = model.addMatrixVar(shape, vtype="B")
    model.addCons(quicksum(x.flat) == 2)
    model.setObjective(x.T @ costs @ x)
    assert optimum(model) == min(np.array(point) @ costs @ point for point in POINTS)


@pytest.mark.parametrize("objective", [first, second])
def test_polynomials_held_as_general_expressions(model, x, objective):
    model.setObjective(objective([buildGenExprObj(v) for v in x]) / 2, "maximize")
    assert optimum(model) == max(map(objective, POINTS)) / 2


def test_continuous_variables(model):
    u = model.addVar(lb=-5, ub=5)
    model.setObjective((u - 2) ** 2 + 1)
    assert optimum(model) == 1


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (lambda x, _: (second(x), "max"), ValueError, "minimize, maximize"),
        (lambda x, _: ("x0",), TypeError, "not str"),
        (lambda x, _: (x[0] <= 1,), TypeError, "not ExprCons"),
        (lambda x, _: (exp(x[0]) * x[1],), ValueError, "not a polynomial"),
        (lambda x, _: (x[0] / x[1],), ValueError, "not a polynomial"),
        (lambda x, _: (np.ones(3),), ValueError, "shape"),
        (lambda x, _: (float("nan") * x[0] * x[1],), ValueError, "not finite"),
        (lambda x, _: (x[0] * x[1] + 1e30 * x[2],), ValueError, "not finite"),
        (lambda x, other: (x[0] * other.addVar(),), ValueError, "not in this model"),
    ],
)
def test_a_bad_call_changes_nothing(model, x, tmp_path, arguments, error, cause):
    model.setObjective(first(x))
    before, other = as_text(model, tmp_path), Model()
    with pytest.raises(error, match=cause):
        model.setObjective(*arguments(x, other))
    assert as_text(model, tmp_path) == before


def test_a_solved_model_asks_for_free_transform(model, x):
    model.setObjective(first(x))
    model.optimize()
    with pytest.raises(RuntimeError, match="freeTransform"):
        model.setObjective(second(x))
    assert model.getObjVal() == pytest.approx(min(map(first, POINTS)))


def test_get_objective_gives_the_expression_back(model, x):
    expression = first(x)
    model.setObjective(expression)
    expression += 100 * x[0] * x[1]  # in place: the model must hold a copy
    difference = model.getObjective() + model.getObjoffset() - first(x)
    assert not any(difference.terms.values())
    model.setObjective(-model.getObjective())
    assert optimum(model) == 7 - max(map(first, POINTS))


def test_an_objective_over_all_variables_means_the_users(model, x):
    model.setObjective(first(x))
    model.setObjective(quicksum(model.getVars()))
    assert optimum(model) == 2


def test_names_do_not_clash(model, x):
    mine = model.addVar("quadobjvar", lb=1, ub=1)
    model.addCons(mine >= 0, name="quadobj")
    model.setObjective(first(x) + mine)
    assert len({v.name for v in model.getVars()}) == 6
    assert len({c.name for c in model.getConss()}) == 3
    model.setObjective(linear(x) + mine)
    assert [c.name for c in model.getConss()] == ["two", "quadobj"]
    assert optimum(model) == min(map(linear, POINTS)) + 1


def test_all_constraints_can_be_deleted_before_a_new_objective(model, x):
    model.setObjective(first(x))
    for constraint in model.getConss():
        model.delCons(constraint)
    model.addCons(quicksum(x) == 2)
    model.setObjective(second(x))
    assert optimum(model) == min(map(second, POINTS))


def test_a_start_solution_added_before_the_objective(model, x):
    model.addSol(filled(model.createSol(), x))
    model.setObjective(second(x))
    model.setObjective(first(x))
    assert first_solution_value(model) == first(START)


@pytest.mark.parametrize("create", ["createSol", "createOrigSol"])
def test_try_sol_on_the_transformed_problem(model, x, create):
    model.setObjective(first(x))
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParam("presolving/maxrounds", 0)
    model.presolve()
    assert model.trySol(filled(getattr(model, create)(), x))
    assert first_solution_value(model) == first(START)


def test_a_partial_start_solution_is_completed_by_scip(model, x):
    model.setObjective(first(x))
    model.addSol(filled(model.createPartialSol(), x[:2], START[:2]))
    model.optimize()
    assert pytest.approx(first(START)) in [model.getSolObjVal(s) for s in model.getSols()]


def test_check_sol_follows_changes_to_the_solution(model, x):
    model.setObjective(first(x))
    solution = model.createSol()
    for point in product((0, 1), repeat=4):
        assert model.checkSol(filled(solution, x, point), original=True) == (point in POINTS)
        assert model.getSolObjVal(solution) == pytest.approx(first(point))


def test_check_sol_does_not_mend_a_solution_that_scip_holds(model, x):
    model.setObjective(first(x))
    pyscipopt.Model.addSol(model, filled(model.createSol(), x))
    assert not model.checkSol(model.getSols()[0], original=True)


@pytest.mark.parametrize("way", ["readSol", "readProblem", "readSolFile", "readSol after presolve"])
def test_a_solution_file_with_the_users_variables_only(model, x, tmp_path, way):
    path = tmp_path / "start.sol"
    path.write_text("x0 1\nx1 1\n")
    model.setObjective(first(x))
    if "presolve" in way:
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        model.setParam("presolving/maxrounds", 0)
        model.presolve()
    if solution := getattr(model, way.split()[0])(str(path)):
        model.addSol(solution)
    assert first_solution_value(model) == first(START)


def test_a_failed_read_keeps_the_objective(model, x, tmp_path):
    model.setObjective(first(x))
    with pytest.raises(OSError):
        model.readProblem(str(tmp_path / "missing.lp"))
    model.setObjective(linear(x))
    assert (model.getProbName(), model.getNVars()) == ("model", 4)


def test_reading_a_problem_forgets_the_objective(model, x, tmp_path):
    model.setObjective(first(x))
    as_text(model, tmp_path)
    model.readProblem(str(tmp_path / "model.cip"))
    assert optimum(model) == min(map(first, POINTS))
    by_name = {v.name: v for v in model.getVars()}
    model.setObjective(second([by_name[f"x{i}"] for i in range(4)]))
    assert optimum(model) == min(map(second, POINTS))


@pytest.mark.parametrize("free", [True, False])
def test_a_new_problem_forgets_the_objective(model, x, free):
    model.setObjective(first(x))
    if free:
        model.freeProb()
    model.createProbBasic()
    assert not any(model.getObjective().terms.values())
    model.setObjective(3)
    assert (model.getNVars(), model.getObjoffset()) == (0, 3)


@pytest.mark.parametrize("large", [1e6, 1e9])
def test_scip_substitutes_the_objective_variable_under_large_costs(large):
    model = Model()
    model.hideOutput()
    x = [model.addVar(vtype="B") for _ in range(4)]
    model.addCons(x[0] + x[1] + x[2] + x[3] == 2)
    objective = large * x[0] * x[1] - large * x[0] * x[2] + 3 * x[1] * x[2] - 7 * x[2] * x[3] + x[1] * x[3]
    model.setObjective(objective)
    assert model.getObjective().terms == objective.terms
    carrier = next(variable for variable in model.getVars() if variable.name == "quadobjvar")
    model.includePresol(CompactLinPresol("compact", heuristic=False))
    model.setParam("presolving/maxrounds", 1)
    model.presolve()
    assert not model.getTransformedVar(carrier).isActive()
    model.optimize()
    assert model.getObjVal() == pytest.approx(-large, abs=1e-4)
