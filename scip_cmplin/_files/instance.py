"""What reading a file gives."""

from dataclasses import dataclass

from scip_cmplin._model import Model

# SCIP's readers and `Model.setObjective` both move a quadratic objective into a row on a variable.
OBJECTIVE_ROW, OBJECTIVE_VARIABLE = "quadobj", "quadobjvar"


@dataclass(frozen=True)
class Instance:
    model: Model
    warnings: tuple[str, ...] = ()
    qap_size: int | None = None  # set for a QAPLIB file, whose solutions are permutations
