"""Retake the tutorial's output and the manual's pictures: `python -m tests.docs.retake`."""

import tempfile
from pathlib import Path

from tests.docs.examples import ROOT, SHOWN, TUTORIAL, make_run, run_tutorial
from tests.service.web.chromium import PATIENCE_MS, chromium
from tests.service.web.samples import open_tab, settle
from tests.support.servers import Api

IMAGES = ROOT / "docs/images"
WINDOW = {"width": 1200, "height": 800}
ASKED = "horizon=7&above=1600"  # as the tutorial asks


def write_output(printed):
    outputs = iter(printed)

    def with_output(block):
        return f"{block.string[block.start() : block.start(1)]}{next(outputs)}```"

    TUTORIAL.write_text(SHOWN.sub(with_output, TUTORIAL.read_text("utf-8")), "utf-8")


def take_pictures(api):
    (fit,) = [job for job in api.client.get("/v1/jobs").json()["jobs"] if not job["parent"]]
    with chromium() as browser:
        page = browser.new_page(viewport=WINDOW)
        page.set_default_timeout(PATIENCE_MS)
        page.goto(f"{api.url}/#/jobs/{fit['id']}/summary?{ASKED}")
        settle(page)
        page.screenshot(path=IMAGES / "page.png", full_page=True)
        for title, name in [("Track record", "record"), ("Transitions", "transitions")]:
            open_tab(page, title)
            card = page.locator(".card:visible", has=page.locator(".chart")).first
            card.screenshot(path=IMAGES / f"{name}.png")


def main():
    with tempfile.TemporaryDirectory() as folder, make_run(Path(folder)) as port:
        write_output(run_tutorial(port, Path(folder)))
        take_pictures(Api(port))


if __name__ == "__main__":
    main()
