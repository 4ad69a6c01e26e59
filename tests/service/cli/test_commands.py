import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import tvpgds_core

EXAMPLE = Path(__file__).parents[3] / "examples/counts.csv"
QUICK = ("--n-iterations", 60, "--n-factors", 2, "--seed", 1)


def test_fit_writes_what_python_gives(tvpgds, tmp_path):
    out = tmp_path / "new" / "results"
    output = tvpgds("fit", EXAMPLE, "--horizon", 3, "--level", 90, "--out", out, *QUICK)
    assert "Read 12 series over 120 steps" in output.out
    assert "2024-05-02" in output.out
    assert "Sampling: 100%" in output.err

    expected = tvpgds_core.fit(EXAMPLE, n_iterations=60, n_factors=2, seed=1).forecast(3, 90)
    written = pd.read_csv(out / "forecast.csv")
    pd.testing.assert_frame_equal(written, expected.to_frame(), check_dtype=False)
    assert (tvpgds_core.load(out / "fit.npz").forecast(3, 90).mean == expected.mean).all()
    assert len(pd.read_csv(out / "fitted.csv")) == 120 * 12
    assert "series_01" in (out / "report.html").read_text("utf-8")

    again = tmp_path / "again"
    tvpgds(
        "fit", EXAMPLE, "--horizon", 3, "--level", 90, "--config", out / "config.json", "-o", again
    )
    assert (again / "forecast.csv").read_bytes() == (out / "forecast.csv").read_bytes()


def test_fit_answers_with_totals_trends_and_a_hubs_table(tvpgds, tmp_path):
    flags = "--horizon 4 --every 2 --above 500 --quantile 0.25 --target visits"
    output = tvpgds("fit", EXAMPLE, *flags.split(), "-o", tmp_path, *QUICK)
    result = tvpgds_core.load(tmp_path / "fit.npz")
    totals = result.forecast_totals(4, every=2, above=500, quantile=0.25)
    expected = {
        "totals": totals.to_frame(),
        "trends": result.trends(4).to_frame(),
        "backtest": result.backtest().to_frame().astype({"y": int}),
        "hubverse": result.forecast(4, quantile=0.25).to_hubverse("visits"),
    }
    for name, frame in expected.items():
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / f"{name}.csv"), frame)
    assert f"{totals.median[1, 0]:,}" in output.out
    assert "Likely rising" in output.out
    assert result.backtest().summary in output.out

    output = tvpgds("backtest", tmp_path, "--series", "series_02", "-o", tmp_path / "one")
    record = result.backtest("series_02")
    assert record.summary in output.out
    assert re.search(rf"series_02 +{record.score:.0%} +{record.rival_score:.0%}", output.out)
    assert set(pd.read_csv(tmp_path / "one/backtest.csv")["unique_id"]) == {"series_02"}


def test_update_carries_on_from_a_saved_fit(tvpgds, tmp_path):
    counts = pd.read_csv(EXAMPLE, index_col=0)
    counts[:-7].to_csv(tmp_path / "old.csv")
    counts[-7:].to_csv(tmp_path / "new.csv")
    tvpgds("fit", tmp_path / "old.csv", "-o", tmp_path, *QUICK)
    parent = tvpgds_core.load(tmp_path / "fit.npz")
    output = tvpgds("update", tmp_path, tmp_path / "new.csv", "-o", tmp_path, "--n-iterations", 40)
    assert "Added 7 steps" in output.err
    expected = tvpgds_core.update(parent, tmp_path / "new.csv", n_iterations=40).forecast(14)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "forecast.csv"), expected.to_frame())


def test_flags_of_every_kind_reach_the_config_and_overrule_the_file(tvpgds, tmp_path):
    config = tmp_path / "given.json"
    config.write_text('{"model": {"n_factors": 5, "chain": "dir_gam_dir"}}')
    flags = "--breakpoints 2024-02-01,2024-03-01 --breakpoints 2024-04-01 --season-length 7"
    flags += " --tau0 2.5 --exclude series_01 --exclude series_02"
    tvpgds("fit", EXAMPLE, "--config", config, "-o", tmp_path, *flags.split(), *QUICK)
    result = tvpgds_core.load(tmp_path / "fit.npz")
    model = result.config.model
    assert (model.n_factors, model.chain, model.season_length, model.tau0) == (
        2,
        "dir_gam_dir",
        7,
        2.5,
    )
    assert model.breakpoints == ["2024-02-01", "2024-03-01", "2024-04-01"]
    assert result.table.series[0] == "series_03"


def test_labels_stay_text_on_the_terminal_and_in_csv(tvpgds, tmp_path):
    table = tvpgds_core.simulate(20, 3).cumsum()
    table.columns = ["=SUM(A1)", "[/bold]", "\x1b[2J"]
    table.to_csv(tmp_path / "odd.csv")
    output = tvpgds("fit", tmp_path / "odd.csv", "--cumulative", "-o", tmp_path, *QUICK)
    assert "[/bold]" in output.out
    assert "\\x1b[2J" in output.out
    assert "Note: Took the differences" in output.err
    assert "\n'=SUM(A1)," in (tmp_path / "forecast.csv").read_text("utf-8")


def test_warnings_are_called_so(tvpgds, tmp_path):
    tvpgds_core.simulate(20, 3).cumsum().to_csv(tmp_path / "totals.csv")
    assert "Warning: The values never fall" in tvpgds("fit", tmp_path / "totals.csv", *QUICK).err


def test_evaluate_names_a_config_that_fit_takes(tvpgds, tmp_path):
    candidates = ["last_value,static", "n_factors=3,name=three", '{"baseline": "recent_mean"}']
    flags = [word for candidate in candidates for word in ("--candidates", candidate)]
    output = tvpgds("evaluate", EXAMPLE, "--n-windows", 2, "-o", tmp_path, *flags, *QUICK)
    scores = pd.read_csv(tmp_path / "evaluation.csv")
    assert len(scores) == 4
    assert {"three", "last_value", "recent_mean"} < set(scores["candidate"])
    assert json.loads((tmp_path / "evaluation.json").read_text())["best"]["name"] in output.out
    assert "Fitted" in tvpgds("fit", EXAMPLE, "--config", tmp_path / "best.json").out


def test_the_example_is_what_simulate_writes(tvpgds):
    assert tvpgds("simulate").out == EXAMPLE.read_text()
    assert EXAMPLE.read_text() == tvpgds_core.simulate().to_csv(lineterminator="\n")
    assert tvpgds("simulate", "--n-steps", 3, "--seed", 5).out.count("\n") == 4


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["fit"], 2, "Missing argument"),
        (["fit", "absent.csv"], 2, "No such file"),
        (["fit", EXAMPLE, "--nfactors", 3], 2, "--n-factors"),
        (["fit", EXAMPLE, "--n-factors", "many"], 2, "--n-factors: Input should be"),
        (["fit", EXAMPLE, "--chain", "linear"], 2, "'dir_dir'"),
        (["fit", EXAMPLE, "--horizon", 0], 2, "--horizon"),
        (["fit", EXAMPLE, "--level", 100], 2, "--level"),
        (["fit", EXAMPLE, "--quantile", "nan"], 2, "--quantile"),
        (["fit", EXAMPLE, "--every", 4], 2, "--horizon: 14 steps"),
        (["fit", EXAMPLE, "--above", "inf"], 2, "--above"),
        (["fit", EXAMPLE, "--group-by", "store"], 2, "--group-by: 'store'"),
        (["fit", EXAMPLE, "--target", "x", "--reference-date", "May"], 2, "--reference-date"),
        (["update", EXAMPLE, EXAMPLE], 2, "not a saved"),
        (["update", "absent.npz", EXAMPLE], 1, "No such file"),
        (["update", EXAMPLE, EXAMPLE, "--n-factors", 3], 2, "No such option"),
        (["fit", EXAMPLE, "--n-intervals", 2, "--interval-length", 5], 2, "--interval-length"),
        (["fit", EXAMPLE, "--value-column", "y"], 2, "--value-column names 'y'"),
        (["fit", EXAMPLE, "--config", EXAMPLE], 2, "not valid JSON"),
        (["fit", EXAMPLE, "--out", EXAMPLE], 1, "File exists"),
        (["evaluate", EXAMPLE, "--candidates", "arima"], 2, "'arima'"),
        (["simulate", "--mean-count", 0], 2, "mean_count"),
    ],
)
def test_errors_are_one_line(tvpgds, arguments, status, words):
    (line,) = tvpgds(*arguments, status=status).err.splitlines()
    assert line.startswith("Error: ")
    assert words in line


def test_a_first_start_says_that_it_compiles(tvpgds, monkeypatch):
    monkeypatch.setattr("tvpgds_core.resumable.is_compiled", lambda: False)
    assert "Compiling the sampler" in tvpgds("fit", EXAMPLE, *QUICK).err


def test_standard_input_and_an_ascii_terminal():
    command = [sys.executable, "-m", "service", "fit", "-", *map(str, QUICK)]
    content = EXAMPLE.read_bytes().replace(b"series_02", "東京".encode())
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, input=content, env=ascii_only, capture_output=True, check=True)
    assert b"\\u6771\\u4eac" in done.stdout
    assert b"Read 12 series over 120 steps" in done.stdout


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "service", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Concentration" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "scipy", "fastapi", "redis"}
