import json
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pytest

from scip_cmplin._cli import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output, which must be one strict JSON object."""
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    def is_one_line_error(self, code, *words):
        lines = self.err.splitlines()
        return (self.code, self.out, len(lines)) == (code, "", 1) and all(str(w) in self.err for w in words)


@pytest.fixture
def command(capfd):
    def run(*arguments):
        capfd.readouterr()
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capfd.readouterr())

    return run


@dataclass
class Qap:
    path: object
    flow: np.ndarray
    distance: np.ndarray

    def cost(self, locations):
        order = np.array(locations) - 1
        return (self.flow * self.distance[np.ix_(order, order)]).sum()

    @property
    def optimum(self):
        return min(map(self.cost, permutations(range(1, len(self.flow) + 1))))


@pytest.fixture
def make_qap(tmp_path):
    """A dense, asymmetric QAPLIB file with diagonals."""

    def make(size):
        matrices = np.random.default_rng(size).integers(1, 10, (2, size, size))
        path = tmp_path / f"qap{size}.dat"
        np.savetxt(path, matrices.reshape(-1, size), fmt="%d", header=str(size), comments="")
        return Qap(path, *matrices)

    return make


@pytest.fixture
def qap(make_qap):
    return make_qap(4)


@pytest.fixture
def lp_file(tmp_path):
    def write(objective, rows, binaries, sense="Minimize"):
        path = tmp_path / "model.lp"
        path.write_text(f"{sense}\n obj: {objective}\nSubject To\n {rows}\nBinaries\n {binaries}\nEnd\n")
        return path

    return write
