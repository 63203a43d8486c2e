"""Results go to standard output. Progress and notes go to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column
from rich.table import Table as RichTable

from scip_cmplin._files.instance import Instance
from scip_cmplin._files.read import read_instance

_MOST_WARNINGS = 5
_WIDE = 1000  # A figure must never be cut to fit, and a pipe has no width.


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)  # The others hold figures, and are set to the right.

    def show(self) -> None:
        columns = (
            Column(header, justify="left" if index in self.text_columns else "right")
            for index, header in enumerate(self.headers)
        )
        table = RichTable(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for row in self.rows:
            table.add_row(*row)
        console = Console(width=_WIDE, markup=False, emoji=False, highlight=False)
        with console.capture() as captured:
            console.print(table)
        say("\n".join(line.rstrip() for line in captured.get().splitlines()))

    def markdown(self) -> str:
        rule = ["---" if index in self.text_columns else "---:" for index in range(len(self.headers))]
        lines = ([cell.replace("|", "\\|") for cell in row] for row in (self.headers, rule, *self.rows))
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def say(text: str = "") -> None:
    """Print a result, even one with a name that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def note(text: str, quiet: bool = False) -> None:
    if not quiet:
        print(text, file=sys.stderr, flush=True)


def say_fields(fields: Iterable[tuple[str, str]]) -> None:
    for label, text in fields:
        say(f"{label:<13}{text}".replace("\n", "\n" + " " * 13))


def say_json(result: dict[str, Any]) -> None:
    print(json.dumps(_strict(result), allow_nan=False))


def number(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 7) + 0.0:.10g}"


def percent(share: float) -> str:
    return f"{share:.2%}" if 0 < share < 0.01 else f"{share:.1%}"


def read_with_notes(path: Path, quiet: bool) -> Instance:
    instance = read_instance(path)
    for warning in instance.warnings[:_MOST_WARNINGS]:
        note(f"warning: {path}: {warning}", quiet)
    if (more := len(instance.warnings) - _MOST_WARNINGS) > 0:
        note(f"warning: {path}: and {more} more", quiet)
    return instance


def _strict(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
