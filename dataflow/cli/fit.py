"""`cardioflow fit`: a calibration from a table of measurements."""

from pathlib import Path
from typing import Annotated

import typer

from dataflow.cli.tables import print_table
from dataflow.core.errors import InputError, UsageError

_LINES_SHOWN = 10


def command(
    table: Annotated[Path, typer.Argument(help="A table with a row for each measurement.", show_default=False)],
    x: Annotated[str, typer.Option("--x", metavar="COLUMN", help="The column that the pipeline measures.")],
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The column of reference values.")],
    degree: Annotated[int, typer.Option(metavar="N", min=1, max=5, help="The polynomial's degree.")] = 1,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write a parameter file, for --params.")
    ] = None,
    block: Annotated[str, typer.Option(metavar="NAME", help="The block that the file sets.")] = "calibration",
) -> None:
    """Fit y to a polynomial of x by least squares, with its uncertainty and leave-one-out error."""
    from dataflow.authoring.writer import dump
    from dataflow.experiments.fitting import fit_polynomial, read_pairs
    from dataflow.io.atomic import write_atomic

    if x == y:
        raise UsageError(f"--x and --y name the same column, '{x}'")
    if block in ("format", "about"):
        raise UsageError(f"a parameter file keeps the key '{block}' for itself; rename the block")
    if out and out.exists() and (out.is_dir() or (table.exists() and out.samefile(table))):
        raise UsageError(f"{out} is {'a folder' if out.is_dir() else 'the table itself'}; give -o a file of its own")
    xs, ys, skipped = read_pairs(table, x, y)
    if skipped:
        lines = ", ".join(map(str, skipped[:_LINES_SHOWN])) + (", ..." if len(skipped) > _LINES_SHOWN else "")
        typer.echo(f"warning: skipped {len(skipped)} row(s) without {x} or {y}, on line {lines}", err=True)
    try:
        fit = fit_polynomial(xs, ys, degree)
    except InputError as error:
        raise InputError(f"{table}: {error}") from error
    terms = [*(f"{x}^{power}" for power in range(degree, 1, -1)), x, "1"]
    rows = [["term", "coefficient", "standard error", "95% interval"]]
    for term, value, spread, margin in zip(terms, fit.coefficients, fit.standard_errors, fit.margins, strict=True):
        rows.append([term, f"{value:.6g}", f"{spread:.3g}", f"{value - margin:.4g} to {value + margin:.4g}"])
    print(f"{y} from {fit.rows} rows, with {x} from {fit.x_range[0]:g} to {fit.x_range[1]:g}\n")
    print_table(rows)
    print(f"\nR² {fit.r_squared:.3f}, residual SD {fit.residual_sd:.3g}")
    print(f"leave-one-out RMS error {fit.leave_one_out_rmse:.3g} (the mean alone: {fit.mean_only_rmse:.3g})")
    for doubt in fit.doubts():
        typer.echo(f"warning: {doubt}", err=True)
    if out:
        write_atomic(out, dump(fit.parameter_file(block, {"table": table.name, "x": x, "y": y})))
        typer.echo(f"wrote {out}", err=True)
