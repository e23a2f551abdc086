"""Plain tables for the terminal."""

from collections.abc import Sequence


def cell(value: object, missing: str = "-") -> str:
    """A result, with a number rounded to four digits."""
    if value is None:
        return missing
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Print rows in aligned columns. Cells are text as it is, with no markup."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print((indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))).rstrip())
