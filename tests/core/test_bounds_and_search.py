"""The first-order bounds against an exact LP solver, and the tabu search against enumeration."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import generate
from scip_cmplin._bound.node import Effort, Node, NodeSolver
from scip_cmplin._bound.relaxation import Relaxation
from scip_cmplin._core import formulations
from scip_cmplin._core.budget import Budget
from scip_cmplin._core.multiply import standard_rows
from scip_cmplin._core.program import binary_program
from scip_cmplin._core.structure import find_structure
from scip_cmplin._scip.read import read
from scip_cmplin._search.search import Search

MODELS = {
    "qap": lambda seed: generate.qap(5, seed),
    "semi-assignment": lambda seed: generate.semi_assignment(4, 3, seed),
    "qtsp": lambda seed: generate.qtsp(5, seed),
    "knapsack": lambda seed: generate.quadratic_knapsack(10, seed),
}
each_model = pytest.mark.parametrize(("kind", "seed"), list(product(MODELS, range(2))))


def relaxation_of(instance):
    problem = read(instance.model, Budget()).problem
    structure = find_structure(problem, Budget())
    return Relaxation(binary_program(problem), structure, formulations.full(structure, Budget()))


def exact_lp_value(relaxation):
    everything = np.arange(3 * len(relaxation.products))
    rows = relaxation.rows + standard_rows(relaxation.width, relaxation.products, everything)
    result = milp(
        relaxation.cost,
        constraints=LinearConstraint(rows.matrix.toarray(), rows.lhs, rows.rhs),
        bounds=Bounds(0, 1),
    )
    return relaxation.program.constant + result.fun


def solutions(kind, program):
    if kind == "qap":
        return [np.eye(5)[list(order)].ravel() for order in permutations(range(5))]
    points = np.array(list(product((0.0, 1.0), repeat=len(program.free))))
    rows = program.constraints
    activity = points @ rows.matrix[:, program.free].toarray().T
    return points[((rows.lhs <= activity) & (activity <= rows.rhs)).all(axis=1)]


@each_model
def test_the_bound_approaches_the_lp_value_from_below(kind, seed):
    relaxation = relaxation_of(MODELS[kind](seed))
    exact = exact_lp_value(relaxation)
    solver = NodeSolver(relaxation, lambda: False)
    node = solver.estimate(Node.cold(relaxation), exact + abs(exact), Effort(2_000, 10, 1e-5))
    assert exact - 0.005 * abs(exact) <= node.bound <= exact + 1e-7 * abs(exact)


@each_model
def test_any_duals_give_a_valid_bound(kind, seed):
    relaxation = relaxation_of(MODELS[kind](seed))
    lp = relaxation.restrict(relaxation.whole_domain(), np.arange(3 * len(relaxation.products))).lp
    random, exact = np.random.default_rng(seed), exact_lp_value(relaxation)
    for scale in (0, 0.1, 10, 1e4):
        assert lp.bound(scale * random.normal(size=len(lp.rows))).value <= exact + 1e-7 * abs(exact)


@each_model
def test_fixing_keeps_every_solution_below_the_cutoff(kind, seed):
    relaxation = relaxation_of(MODELS[kind](seed))
    program = relaxation.program
    cutoff = min(map(program.value, solutions(kind, program))) + 2.5
    points = [point for point in solutions(kind, program) if program.value(point) < cutoff]
    node = NodeSolver(relaxation, lambda: False).solve(Node.cold(relaxation), cutoff, Effort(500, 5, 1e-3))
    assert node.domain.is_zero[relaxation.width :].any()
    for point in points:
        x = np.zeros(relaxation.width)
        x[program.free] = point
        assert not np.concatenate([x, x[relaxation.first] * x[relaxation.second]])[node.domain.is_zero].any()
        assert x[node.domain.is_one].all()


@each_model
def test_the_search_finds_the_optimum_of_a_small_model(kind, seed):
    program = binary_program(read(MODELS[kind](seed).model, Budget()).problem)
    search = Search(program, seed, lambda _: True)
    search.run(3 * search.first_work, lambda: None)
    assert search.best_value == pytest.approx(min(map(program.value, solutions(kind, program))))
    assert program.value(search.best) == pytest.approx(search.best_value)
