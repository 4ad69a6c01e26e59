"""Rerun Table I of the paper: eight models on smoothing and forecasting, as ratios to PGDS."""

from itertools import product

from benchmarks import paper_runs, tables

MODELS: dict[str, dict] = {
    "PGDS": {"chain": "static"},
    "GP-DPFA": {"baseline": "gp_dpfa"},
    "GMC-RATE": {"baseline": "gmc_rate"},
    "GMC-HIER": {"baseline": "gmc_hier"},
    "BGAR": {"baseline": "bgar"},
    "Dir-Dir": {"chain": "dir_dir", "n_intervals": 6},
    "Dir-Gam-Dir": {"chain": "dir_gam_dir", "n_intervals": 6},
    "PR-Gam-Dir": {"chain": "pr_gam_dir", "n_intervals": 6},
}
# The published errors over PGDS's, for the models after PGDS above, on the paper's nearest data
# set: ICEWS, NIPS, USEI and COVID-19.
PUBLISHED = {
    ("icews_dyads", "mae", "smoothing"): (1.20, 1.20, 1.19, 1.23, 1.00, 1.00, 1.00),
    ("icews_dyads", "mae", "forecast"): (0.95, 1.01, 1.00, 1.20, 0.90, 0.91, 0.91),
    ("icews_dyads", "mre", "smoothing"): (1.23, 1.22, 1.20, 1.27, 0.99, 0.99, 1.00),
    ("icews_dyads", "mre", "forecast"): (0.92, 1.06, 1.03, 1.31, 0.87, 0.90, 0.90),
    ("nips_words", "mae", "smoothing"): (1.24, 1.16, 1.16, 1.22, 0.95, 0.95, 0.95),
    ("nips_words", "mae", "forecast"): (0.94, 0.90, 1.99, 1.21, 0.89, 0.91, 0.90),
    ("nips_words", "mre", "smoothing"): (1.24, 1.16, 1.13, 1.30, 0.98, 0.98, 0.98),
    ("nips_words", "mre", "forecast"): (0.90, 0.84, 1.26, 1.01, 0.87, 0.86, 0.86),
    ("earthquakes", "mae", "smoothing"): (1.00, 1.05, 1.01, 1.12, 0.94, 0.92, 0.90),
    ("earthquakes", "mae", "forecast"): (1.05, 0.85, 1.12, 1.97, 0.69, 0.65, 0.64),
    ("earthquakes", "mre", "smoothing"): (1.14, 0.88, 0.85, 1.52, 0.94, 0.92, 0.81),
    ("earthquakes", "mre", "forecast"): (1.76, 1.54, 2.11, 3.23, 0.61, 0.61, 0.61),
    ("covid_deaths", "mae", "smoothing"): (1.05, 0.94, 0.96, 1.03, 0.87, 0.85, 0.86),
    ("covid_deaths", "mae", "forecast"): (0.98, 1.03, 1.12, 1.35, 0.93, 0.92, 0.93),
    ("covid_deaths", "mre", "smoothing"): (1.01, 0.88, 0.90, 1.38, 0.62, 0.60, 0.61),
    ("covid_deaths", "mre", "forecast"): (1.07, 0.95, 1.00, 1.30, 0.89, 0.87, 0.88),
}


def main() -> None:
    parser = paper_runs.make_parser(__doc__, tables.NAMES)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    chosen = {name: MODELS[name] for name in MODELS if name in arguments.models}
    rivals = [name for name in chosen if name != "PGDS"]
    runs = {table: paper_runs.collect(arguments, table, chosen) for table in arguments.tables}
    for metric in ("mae", "mre"):
        print(f"\n{metric.upper()} of PGDS, and of each other model over PGDS's on the same seed:")
        tables.print_header(["Table", "Task", "Seeds", "PGDS", *rivals])
        for table, task in product(arguments.tables, paper_runs.TASKS):
            scores = paper_runs.by_seed(runs[table], task, metric, list(MODELS))
            ratios = [paper_runs.with_spread(scores[name] / scores.PGDS, ".2f") for name in rivals]
            pgds = paper_runs.with_spread(scores.PGDS, ".3f")
            tables.print_row(f"`{table}`", task, len(scores), pgds, *ratios)
            if (table, metric, task) in PUBLISHED:
                paper = dict(zip(list(MODELS)[1:], PUBLISHED[table, metric, task], strict=True))
                tables.print_row(
                    "", "*paper*", "", "", *(f"*{paper[name]:.2f}*" for name in rivals)
                )


if __name__ == "__main__":
    main()
