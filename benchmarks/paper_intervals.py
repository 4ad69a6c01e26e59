"""Rerun the paper's study of interval length: Dir-Dir's MAE as a ratio to that of PGDS."""

from benchmarks import paper_runs, tables


def main() -> None:
    parser = paper_runs.make_parser(__doc__, ("covid_deaths", "icews_dyads"))
    parser.add_argument(
        "--intervals", nargs="+", type=int, default=(2, 6, 18), help="numbers of intervals"
    )
    arguments = parser.parse_args()
    candidates: dict[str, dict] = {"PGDS": {"chain": "static"}}
    candidates |= {str(n): {"chain": "dir_dir", "n_intervals": n} for n in arguments.intervals}
    runs = {table: paper_runs.collect(arguments, table, candidates) for table in arguments.tables}
    print("MAE of Dir-Dir over that of PGDS on the same seed:")
    tables.print_header(["Table", "Intervals", "Steps in each", "Seeds", "Smoothing", "Forecast"])
    for table, found in runs.items():
        n_steps = len(tables.real_table(arguments.data, table).timeline)
        tasks = [
            paper_runs.by_seed(found, task, "mae", list(candidates)) for task in paper_runs.TASKS
        ]
        for n in arguments.intervals:
            ratios = [scores[str(n)] / scores.PGDS for scores in tasks]
            cells = [paper_runs.with_spread(ratio, ".3f") for ratio in ratios]
            n_seeds = min(ratio.count() for ratio in ratios)
            tables.print_row(f"`{table}`", n, round(n_steps / n), n_seeds, *cells)


if __name__ == "__main__":
    main()
