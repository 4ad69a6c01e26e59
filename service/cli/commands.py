"""The commands that need no server: `fit`, `evaluate` and `simulate`."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import tvpgds_core
from service.cli.flags import read_config, with_options
from service.cli.terminal import progress_bar, say, say_notes
from tvpgds_core.errors import InputError
from tvpgds_core.evaluation.settings import EvaluationConfig
from tvpgds_core.settings import MAX_HORIZON, FitConfig

if TYPE_CHECKING:
    from tvpgds_core.tables.table import CountTable

File = Annotated[
    Path, typer.Argument(help="A table of counts: CSV, xlsx, Parquet, JSON. `-` is standard input.")
]
Out = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="Write the results here.")
]
ConfigFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Options as JSON, in the API's form. Flags overrule them."),
]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="All cores if omitted.")]


def _read(file: Path, config: FitConfig) -> "CountTable":
    from service.cli.summaries import show_reading
    from tvpgds_core.tables.reader import read_table

    table = read_table("/dev/stdin" if str(file) == "-" else file, config.table)
    show_reading(table)
    return table


def _prepare(out: Path | None) -> None:
    """Everything that should be known before the wait, not after it."""
    from tvpgds_core.resumable import is_compiled

    if out:
        out.mkdir(parents=True, exist_ok=True)
        if not os.access(out, os.W_OK):
            raise InputError(f"The folder {out} cannot be written to. Choose another with --out.")
    if not is_compiled():
        say("Compiling the sampler. This takes about a minute, the first time only.", aside=True)


def _write(out: Path, files: Mapping[str, str]) -> None:
    for name, content in files.items():
        (out / name).write_text(content, encoding="utf-8", newline="")
    say(f"Wrote the results to {out}. Open {out / 'report.html'} to see them.")


@with_options(FitConfig)
def fit(
    file: File,
    horizon: Annotated[
        int, typer.Option(min=1, max=MAX_HORIZON, metavar="N", help="Steps to forecast.")
    ] = 14,
    level: Annotated[
        list[float],
        typer.Option(metavar="X", help="An interval's level in percent. Repeat it for several."),
    ] = [80, 95],  # noqa: B006
    out: Out = None,
    config: ConfigFile = None,
    threads: Threads = None,
    **options: Any,
) -> None:
    """Fit a table of counts and forecast it."""
    settings = read_config(FitConfig, config, options)
    if not all(0 < percent < 100 for percent in level):
        raise InputError("--level: give percentages between 0 and 100, such as 80 and 95.")
    from service.cli.summaries import show_fit
    from service.web.report import render_report
    from tvpgds_core.planning.plan import resolve
    from tvpgds_core.tables.export import to_csv

    table = _read(file, settings)
    said = resolve(table, settings).notes
    say_notes(said)
    _prepare(out)
    with progress_bar("Sampling") as progress:
        result = tvpgds_core.fit(table, progress=progress, threads=threads, **dict(settings))
    if out:  # first, so that no later fault loses the fit
        result.save(out / "fit.npz")
    forecast = result.forecast(horizon, level)
    show_fit(result, forecast)
    said = [*said, result.diagnostics().summary]
    say_notes(note for note in result.notes if note not in said)
    if not out:
        say("Give --out FOLDER for all series, the CSV files and the report.", aside=True)
        return
    views: dict[str, Any] = {
        "forecast": forecast,
        "fitted": result.fitted(level),
        "factors": result.factors(),
        "transitions": result.transitions(),
        "changepoints": result.changepoints(),
        "anomalies": result.anomalies(),
    }
    files = {f"{name}.csv": to_csv(view.to_frame()) for name, view in views.items()}
    files["diagnostics.json"] = result.diagnostics().model_dump_json(indent=2)
    files["config.json"] = result.config.model_dump_json(indent=2)
    _write(out, files | {"report.html": render_report(result, horizon=horizon, name=file.name)})


@with_options(EvaluationConfig)
def evaluate(
    file: File, out: Out = None, config: ConfigFile = None, threads: Threads = None, **options: Any
) -> None:
    """Score settings of the model, and baselines, on held-out parts of a table."""
    settings = read_config(EvaluationConfig, config, options)
    from service.cli.summaries import show_evaluation
    from service.web.report import render_evaluation_report
    from tvpgds_core.tables.export import to_csv

    table = _read(file, settings)
    say_notes(table.notes)
    _prepare(out)
    with progress_bar("Evaluating") as progress:
        scores = tvpgds_core.evaluate(table, progress=progress, threads=threads, **dict(settings))
    say_notes(note for note in scores.notes if note not in table.notes)
    show_evaluation(scores)
    if out:
        files = {
            "evaluation.csv": to_csv(scores.to_frame()),
            "evaluation.json": scores.model_dump_json(indent=2),
            "report.html": render_evaluation_report(scores, name=file.name),
        }
        if scores.best.config:
            files["best.json"] = scores.best.config.model_dump_json(indent=2)
        _write(out, files)


def simulate(
    n_steps: Annotated[int, typer.Option(min=1, help="Days.")] = 120,
    n_series: Annotated[int, typer.Option(min=1, help="Series.")] = 12,
    n_factors: Annotated[int, typer.Option(min=1, help="Latent factors.")] = 3,
    n_intervals: Annotated[int, typer.Option(min=1, help="Spans with their own dynamics.")] = 3,
    mean_count: Annotated[float, typer.Option(help="The mean over all cells.")] = 20.0,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same table.")] = 0,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Standard output if omitted.")
    ] = None,
) -> None:
    """Draw a CSV of daily counts from the model."""
    table = tvpgds_core.simulate(
        n_steps, n_series, n_factors, n_intervals=n_intervals, mean_count=mean_count, seed=seed
    )
    table.to_csv(out or sys.stdout, lineterminator="\n")
