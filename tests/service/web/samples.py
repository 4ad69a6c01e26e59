"""Small tables for the browser to upload, and the steps that several tests take."""

import re

import numpy as np
import pandas as pd
from playwright.sync_api import expect

# What HTML, Plotly's own markup, its templates and the report's data element would each act on.
MARKUP = [
    "<img src=x onerror=alert(1)>",
    "<b>bold</b> &amp; %{x}",
    "<a href='#'>a</a>",
    "</script><!-- $data",
]
TABS = [
    *("Summary", "Forecast", "Totals", "Trends", "Track record", "Effects", "Anomalies"),
    *("Factors", "Transitions", "Change points", "Convergence"),
]


def counts_csv(series=("north", "south", "east"), *, spike=False):
    rates = 30 * np.linspace(2, 1, len(series))
    counts = np.random.default_rng(0).poisson(rates, (40, len(series)))
    if spike:
        counts[20, 0] *= 30
    days = pd.date_range("2024-01-01", periods=40, name="date")
    return pd.DataFrame(counts, index=days, columns=list(series)).to_csv().encode()


def choose_file(page, content, name="counts.csv"):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose").click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": content})


def shown_job(page, server):
    expect(page).to_have_url(re.compile(r"#/jobs/\w"))
    return server.client.get(f"/v1/jobs/{re.search('[0-9a-f]{32}', page.url)[0]}").json()


def set_sweeps(page, n_iterations):
    page.get_by_text("Sampler", exact=True).click()
    page.get_by_label("Number of iterations").fill(str(n_iterations))
    page.get_by_label("Seed").fill("1")


def settle(page):
    """Wait until all that is on show is loaded and drawn, and check that none of it failed."""
    expect(page.locator(".view:visible").first).to_be_visible()
    expect(page.locator("[aria-busy], .chart:not([data-drawn]):visible")).to_have_count(0)
    assert page.get_by_role("alert").all_inner_texts() == []


def open_tab(page, title):
    page.get_by_role("link", name=title, exact=True).click()
    expect(page.get_by_role("region", name=title, exact=True)).to_be_visible()
    settle(page)


def trace(chart, name):
    """The values that Plotly was given for the trace `name`."""
    return chart.evaluate("(chart, name) => chart.data.find((t) => t.name === name).y", name)


def hover_text(page, chart, x=0.5, y=0.5):
    """What a chart says with the pointer at these fractions of its first plot."""
    area = chart.locator(".nsewdrag").first
    box = area.bounding_box()
    area.hover(position={"x": x * box["width"], "y": y * box["height"]}, force=True)
    label = chart.locator(".hovertext")
    expect(label).to_have_count(1)
    return label.text_content()
