"""What the plugin did, or why it did nothing."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Report:
    """The outcome of the latest solve. docs/options.md describes each field."""

    applied: bool = False
    reason: str
    formulation: str | None = None
    selection: str | None = None
    minimal: bool = False
    products: int = 0
    variables: int = 0
    rows: int = 0
    standard_rows: int = 0
    seconds: float = 0.0
    parameters: dict[str, bool | int | float | str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON."""
        return asdict(self)

    def __str__(self) -> str:
        if not self.applied:
            return f"compact linearization not applied: {self.reason}"
        lines = [self._headline(), f"  why: {self.reason}"]
        if self.selection:
            lines.append(f"  selection: {self.selection}, {'' if self.minimal else 'not '}proven minimal")
        if self.parameters:
            lines.append(f"  parameters: {_listed(self.parameters)}")
        return "\n".join(lines)

    def _headline(self) -> str:
        if not self.applied:
            return str(self)
        return (
            f"compact linearization ({self.formulation}): {self.products} products, "
            f"{self.variables} variables and {self.rows} rows added "
            f"(standard: {self.standard_rows} rows) in {self.seconds:.2f} s"
        )


def _listed(parameters: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in parameters.items())
