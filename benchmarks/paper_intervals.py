"""Rerun the paper's study of interval length: Dir-Dir's MAE as a ratio to that of PGDS."""

import math

from benchmarks import paper_runs


def main() -> None:
    parser = paper_runs.make_parser(__doc__, ("covid_deaths", "icews_dyads"))
    parser.add_argument(
        "--intervals", nargs="+", type=int, default=(2, 6, 18), help="numbers of intervals"
    )
    arguments = parser.parse_args()
    candidates: dict[str, dict] = {"PGDS": {"chain": "static"}}
    candidates |= {str(n): {"chain": "dir_dir", "n_intervals": n} for n in arguments.intervals}
    rows = []
    for table in arguments.tables:
        n_steps = len((arguments.data / f"{table}.csv").read_text().splitlines()) - 1
        runs = paper_runs.collect(arguments, table, candidates)
        tasks = [
            paper_runs.by_seed(runs, task, "mae", list(candidates)) for task in paper_runs.TASKS
        ]
        for n in arguments.intervals:
            ratios = [scores[str(n)] / scores.PGDS for scores in tasks]
            cells = [paper_runs.with_spread(ratio, ".3f") for ratio in ratios]
            n_seeds = min(ratio.count() for ratio in ratios)
            rows.append([f"`{table}`", str(n), str(math.ceil(n_steps / n)), str(n_seeds), *cells])
    paper_runs.print_table(
        "MAE of Dir-Dir over that of PGDS on the same seed:",
        ["Table", "Intervals", "Steps in each", "Seeds", "Smoothing", "Forecast"],
        rows,
    )


if __name__ == "__main__":
    main()
