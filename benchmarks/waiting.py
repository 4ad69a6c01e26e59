"""How long a user waits: for a default fit and forecast beside AutoETS, and for a long forecast."""

import subprocess
import tempfile
import time
from argparse import Namespace
from pathlib import Path

import tvpgds_core
from benchmarks.contest_files import Contest
from benchmarks.contests import quantiles_of
from benchmarks.tables import parser, print_header, print_row
from tvpgds_core.resumable import warm_up

SEASONS = {"car_parts": 12, "prescriptions": 12, "pasta_daily": 7}
RIVAL = Path(__file__).with_name("auto_ets.py")


def rival(asked: Namespace) -> None:
    """At each contest's last origin."""
    if not (asked.data and asked.python):
        raise SystemExit("This part needs --data and --python.")
    print_header(["Contest", "Sweeps", "Seconds", "AutoETS's", "Ratio"])
    for name, season in SEASONS.items():
        contest = Contest.read(asked.data / name)
        *_, (past, _) = contest.rounds()
        began = time.perf_counter()
        fit = tvpgds_core.fit(past, seed=1)
        quantiles_of(fit, contest.horizon, contest.quantiles)
        ours = time.perf_counter() - began
        with tempfile.NamedTemporaryFile(suffix=".csv") as file:
            past.to_csv(file.name)
            command = [asked.python, RIVAL, file.name, str(season), str(contest.horizon)]
            theirs = float(subprocess.check_output(command))
        print_row(f"`{name}`", fit.config.sampler.n_iterations, ours, theirs, ours / theirs)


def long_forecast(_asked: Namespace) -> None:
    fit = tvpgds_core.fit(tvpgds_core.simulate(200, 1000), n_iterations=200, seed=0)
    print_header(["Forecast", "Seconds", "Processor seconds"])
    began, used = time.perf_counter(), time.process_time()
    fit.forecast(1000)
    print_row("1,000 x 1,000", time.perf_counter() - began, time.process_time() - used)


PARTS = {part.__name__: part for part in (rival, long_forecast)}

if __name__ == "__main__":
    options = parser(__doc__, list(PARTS))
    options.add_argument("--python", help="an interpreter that has statsforecast")
    arguments = options.parse_args()
    warm_up()
    for part in arguments.parts:
        PARTS[part](arguments)
