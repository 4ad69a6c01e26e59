from pathlib import Path

from tvpgds_core.tables.options import TableOptions


def test_the_page_on_tables_lists_every_option_as_declared():
    page = (Path(__file__).parents[2] / "docs/tables.md").read_text("utf-8")
    rows = {line.split("|")[1].strip(" `"): line for line in page.splitlines() if line[:3] == "| `"}
    for name, field in TableOptions.model_fields.items():
        assert field.description in rows[name]
