"""Whatever PySCIPOpt's operators return, as one flat polynomial."""

from numbers import Real
from typing import Any

import numpy as np
from pyscipopt import Expr, quickprod, quicksum, scip


def as_polynomial(expr: Any) -> Expr:
    """Expand a number, an expression or a matrix expression with one entry."""
    if isinstance(expr, Expr):
        return expr
    if isinstance(expr, np.ndarray):
        if expr.size != 1:
            raise ValueError(f"the objective is a matrix of shape {expr.shape}: sum it to one expression")
        return as_polynomial(np.asarray(expr).item())
    if isinstance(expr, scip.GenExpr):
        return _expand(expr)
    if isinstance(expr, Real):
        return Expr({scip.Term(): float(expr)})
    raise TypeError(f"the objective must be an expression or a number, not {type(expr).__name__}")


def _expand(node: Any) -> Expr:
    if isinstance(node, scip.Constant):
        return as_polynomial(node.number)
    children = [as_polynomial(child) for child in node.children]
    if isinstance(node, scip.VarExpr):
        return children[0]
    if isinstance(node, scip.SumExpr):
        return as_polynomial(quicksum([node.constant, *children]))
    if isinstance(node, scip.ProdExpr):
        return as_polynomial(quickprod([node.constant, *children]))
    if isinstance(node, scip.PowExpr) and node.expo >= 0 and float(node.expo).is_integer():
        return as_polynomial(children[0] ** int(node.expo))
    raise ValueError(
        f"the objective is not a polynomial, because of {str(node)[:60]}: "
        "use pyscipopt.recipes.nonlinear.set_nonlinear_objective"
    )
