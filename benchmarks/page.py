"""How soon the page shows each view of a large fit, and how large its report is."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable

import numpy as np
from playwright.sync_api import Page

from tests.service.web.chromium import PATIENCE_MS, chromium
from tests.service.web.samples import TABS, open_tab, settle
from tests.support.servers import serve

N_STEPS, N_SERIES, N_FACTORS = 365, 6000, 100


def timed(step: Callable[..., None], *arguments: object) -> float:
    start = time.perf_counter()
    step(*arguments)
    return time.perf_counter() - start


def visit(page: Page, address: str) -> dict[str, float]:
    """Seconds for each thing that a reader does, from an empty browser cache."""

    def load() -> None:
        page.goto(address)
        settle(page)

    def search() -> None:
        page.get_by_label("Search series").fill("series 4321")
        page.keyboard.press("Enter")
        page.locator(".fan h3", has_text="series 4321").wait_for()
        settle(page)

    seconds = {"Open the job, to four fan charts": timed(load)}
    seconds["Search, to that series' chart"] = timed(search)
    return seconds | {title: timed(open_tab, page, title) for title in TABS if title != "Forecast"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=200, help="half of them are kept")
    sweeps = parser.parse_args().sweeps
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(0.3, 0.7, N_SERIES), (N_STEPS, N_SERIES))
    body = {
        "data": {"counts": counts.tolist(), "series": [f"series {i}" for i in range(N_SERIES)]},
        "model": {"n_factors": N_FACTORS},
        "sampler": {"n_iterations": sweeps, "thin": 1, "seed": 1},
    }
    with tempfile.TemporaryDirectory() as folder, serve(folder) as server, chromium() as browser:
        job = server.fit(body, seconds=3600)
        visits = []
        for _ in range(5):
            with browser.new_page() as page:
                page.set_default_timeout(PATIENCE_MS)
                visits.append(visit(page, f"{server.url}/#/jobs/{job['id']}/forecast"))
        report = server.client.get(job["links"]["report"]).raise_for_status()

    print("| Step | First visit, s | Median of 4 later visits, s |\n| --- | --- | --- |")
    for step, first in visits[0].items():
        print(f"| {step} | {first:.1f} | {statistics.median(v[step] for v in visits[1:]):.1f} |")
    print(f"\nThe report is {len(report.content) / 1e6:.1f} MB.")


if __name__ == "__main__":
    main()
