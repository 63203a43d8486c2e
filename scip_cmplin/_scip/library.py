"""SCIP's C interface, reached through the library that PySCIPOpt has loaded.

PySCIPOpt cannot read an expression exactly, and it keeps a wrapper for each transformed variable and
constraint that it sees. This is the only file that knows C signatures. Pointers are plain integers.
"""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt

from scip_cmplin._errors import Declined

SCIP_MAJOR_VERSION = 10

# "result arguments": p pointer, i int, l long long, d double, s string, v void, r return code.
# A leading * marks the functions that take the SCIP pointer first.
_SIGNATURES = """
    allowStrongDualReds:i:*  allowWeakDualReds:i:*  getNActiveBenders:i:*  getNActivePricers:i:*
    getOrigConss:p:*  getNOrigConss:i:*  getTransformedCons:r:*pp  isExact:i:*
    isStopped:i:*  getMessagehdlr:p:*  messagehdlrIsQuiet:i:p  messagePrintInfo:v:ps
    getParam:p:*s  paramIsDefault:i:p  paramIsFixed:i:p  transformObj:d:*d  retransformObj:d:*d
    getOrigObjoffset:d:*  getNVars:i:*  getVars:p:*  getNOrigVars:i:*  getNFixedVars:i:*  getOrigVars:p:*
    varGetName:s:p  varGetType:i:p  varGetImplType:i:p  varGetObj:d:p  varGetTransVar:p:p
    varGetLbGlobal:d:p  varGetUbGlobal:d:p  varGetLbLocal:d:p  varGetUbLocal:d:p
    varGetNLocksDown:i:p  varGetNLocksUp:i:p  varIsNegated:i:p  varIsOriginal:i:p
    varGetNegationVar:p:p  varGetNegationConstant:d:p  varGetBranchPriority:i:p
    getProbvarLinearSum:r:*pppipp  doNotMultaggrVar:i:*p  markDoNotMultaggrVar:r:*p
    createVarImpl:r:*psdddiiiippppp  addVar:r:*p  releaseVar:r:*p  chgVarType:r:*pip
    chgVarBranchPriority:r:*pi  chgVarLb:r:*pd  chgVarUb:r:*pd  multiaggregateVar:r:*pippdpp
    getNConss:i:*  getConss:p:*  consGetHdlr:p:p  conshdlrGetName:s:p  consGetName:s:p
    consIsInitial:i:p  consIsSeparated:i:p  consIsEnforced:i:p  consIsChecked:i:p  consIsPropagated:i:p
    consIsLocal:i:p  consIsModifiable:i:p  consIsDynamic:i:p  consIsRemovable:i:p  setConsChecked:r:*pi
    getConsNVars:r:*ppp  getConsVars:r:*ppip  getConsVals:r:*ppip  consGetLhs:d:*pp  consGetRhs:d:*pp
    getNVarsAnd:i:*p  getVarsAnd:p:*p  getResultantAnd:p:*p  getLinearConsIndicator:p:p
    getIndVarPseudoboolean:p:*p  getLinearConsPseudoboolean:p:*p  getNAndsPseudoboolean:i:*p
    getAndDatasPseudoboolean:r:*pppp  getExprNonlinear:p:p  getLhsNonlinear:d:p  getRhsNonlinear:d:p
    exprGetHdlr:p:p  exprhdlrGetName:s:p  exprGetNChildren:i:p  exprGetChildren:p:p  getVarExprVar:p:p
    getValueExprValue:d:p  getCoefsExprSum:p:p  getConstantExprSum:d:p  getCoefExprProduct:d:p
    getExponentExprPow:d:p  createExprVar:r:*pppp  createExprSum:r:*pippdpp  releaseExpr:r:*p
    createConsLinear:r:*psippddiiiiiiiiii  createConsNonlinear:r:*pspddiiiiiiiii
    addCons:r:*p  delCons:r:*p  releaseCons:r:*p  findHeur:p:*s  createOrigSol:r:*pp  getBestSol:p:*
    setSolVals:r:*pipp  getSolVals:r:*pipp  trySolFree:r:*piiiiip  branchVar:r:*pppp  getFocusNode:p:*
    nodeGetNumber:l:p  nodeGetParent:p:p  updateNodeLowerbound:r:*pd  chgChildPrio:r:*pd
    tightenVarLb:r:*pdipp  tightenVarUb:r:*pdipp  getCutoffbound:d:*  getUpperbound:d:*
    updateLocalLowerbound:r:*d  pressedCtrlC:i:*  interruptLP:r:*i  getNConshdlrs:i:*  getNHeurs:i:*  getNSepas:i:*
    getNBranchrules:i:*  getNRelaxs:i:*  getNProps:i:*  getNNodesels:i:*
    findSepa:p:*s  createEmptyRowSepa:r:*ppsddiii  addVarsToRow:r:*pipp  addRow:r:*pip  releaseRow:r:*p
"""
_TYPES = {
    "*": ctypes.c_void_p,
    "p": ctypes.c_void_p,
    "i": ctypes.c_int,
    "r": ctypes.c_int,
    "l": ctypes.c_longlong,
    "d": ctypes.c_double,
    "s": ctypes.c_char_p,
    "v": None,
}
_OKAY = 1
POINTER_SIZE = ctypes.sizeof(ctypes.c_void_p)


class Scip:
    """SCIP's functions without their prefix, bound to one model. A failed call raises."""

    def __init__(self, model: pyscipopt.Model) -> None:
        if model.getMajorVersion() != SCIP_MAJOR_VERSION:
            raise Declined(f"the plugin reads SCIP {SCIP_MAJOR_VERSION} only, not {model.getMajorVersion()}")
        open_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        pointer = open_capsule(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")
        self.infinity: float = model.infinity()
        for name, (function, is_bound) in _functions().items():
            setattr(self, name, partial(function, pointer) if is_bound else function)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"SCIP{name} has no signature here")


def pointers(address: int | None, count: int) -> list[int]:
    """A C array of pointers."""
    return _view(address, count, "P")


def reals(address: int | None, count: int) -> list[float]:
    return _view(address, count, "d")


def _view(address: int | None, count: int, code: Any) -> list[Any]:
    data = ctypes.string_at(address, count * struct.calcsize(code)) if address else b""
    return memoryview(data).cast(code).tolist()


def pointers_at(addresses: Iterable[int]) -> list[int]:
    """The pointer stored at each address."""
    return [cell.value or 0 for cell in map(ctypes.c_void_p.from_address, addresses)]


def pointer_array(values: Iterable[int]) -> np.ndarray[Any, np.dtype[np.uintp]]:
    return np.fromiter(values, dtype=np.uintp)


class Slot:
    """A place for SCIP to put a result. Pass `slot.address`, and read `slot.value`."""

    def __init__(self, kind: str, value: float = 0) -> None:
        self._cell = _TYPES[kind](value)  # type: ignore[misc,arg-type]
        self.address = ctypes.addressof(self._cell)

    @property
    def value(self) -> Any:
        return self._cell.value


@cache
def _functions() -> dict[str, tuple[Any, bool]]:
    library, functions = _load(), {}
    for signature in _SIGNATURES.split():
        name, result, arguments = signature.split(":")
        try:
            function = library["SCIP" + name]
        except AttributeError:
            raise Declined(f"this build of SCIP does not export SCIP{name}") from None
        function.restype, function.argtypes = _TYPES[result], [_TYPES[code] for code in arguments]
        if result == "r":
            function.errcheck = _check
        functions[name] = function, arguments.startswith("*")
    return functions


def _check(code: int, function: Any, _arguments: Any) -> None:
    if code != _OKAY:
        raise RuntimeError(f"{function.__name__} failed with SCIP's return code {code}")


def _load() -> ctypes.PyDLL:
    extension = Path(pyscipopt.scip.__file__)
    # Windows does not look up symbols in an extension's dependencies, so try the wheel's own copy too.
    for path in [extension, *extension.parent.parent.glob("pyscipopt.libs/libscip*")]:
        try:
            library = ctypes.PyDLL(str(path))
        except OSError:
            continue
        if hasattr(library, "SCIPgetExprNonlinear"):
            return library
    raise Declined("SCIP's C interface cannot be reached in this build of PySCIPOpt")
