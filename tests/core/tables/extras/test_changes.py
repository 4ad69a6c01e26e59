"""Known values in updates and in what-ifs."""

import pandas as pd
import pytest

from tests.core.tables.extras.shop import BY_SERIES, DAYS, SHARED, csv, read, rows, values
from tvpgds_core.errors import InputError
from tvpgds_core.tables.extras.given import Extras
from tvpgds_core.tables.extras.merging import suppose
from tvpgds_core.tables.options import TableLimits
from tvpgds_core.tables.updates import extend_table

SKY = ["sun", "rain", "sun", "sun", "rain", "sun"]
PARENT = read({"offer": BY_SERIES, "sky": SKY}, [1, 1, 1, 0.5])


def update(counts, covariates=None, exposure=None, parent=PARENT):
    return extend_table(parent, counts, extras=Extras.of_keywords(covariates, exposure))


def what_if(horizon, covariates=None, exposure=None, table=PARENT):
    return suppose(table, horizon, Extras.of_keywords(covariates, exposure), TableLimits())


def test_an_update_keeps_the_known_values_and_uses_up_the_future():
    table = update([[4, 4]])
    assert (values(table), table.max_horizon) == (values(PARENT), 1)
    assert rows(table.known.exposure) == [1, 1, 1, 0.5, 1]
    with pytest.raises(InputError, match="'offer' has no value for 'north' at 2024-03-07"):
        update([[4, 4]] * 3)


@pytest.mark.parametrize(
    "sky",
    [
        ["snow", "sun", "rain"],
        [*SKY[:4], "snow", "sun", "rain"],
        {"2024-03-05": "snow", "2024-03-07": "rain"},
    ],
)
def test_an_update_revises_and_extends_them_and_keeps_the_categories_in_order(sky):
    table = update([[4, 4]], {"sky": sky})
    assert values(table)["sky"] == [*SKY[:4], "snow", "sun", "rain"]
    assert table.known.covariates[1].categories == ["sun", "rain", "snow"]


def test_an_update_warns_of_a_revised_count_whose_share_stayed():
    revised = csv("date,north,south", [DAYS[3]], [10], [4])
    assert "for 'north' at 2024-03-04 has risen" in " ".join(update(revised).warnings)
    table = update(revised, exposure={DAYS[3]: 1})
    assert (rows(table.known.exposure), table.warnings) == ([1] * 4, [])


def test_an_update_reads_the_parents_columns_if_it_has_them():
    first = csv("date,a,b,warmth", DAYS[:5], [1, 2, 3, 4, ""], [5, 6, 7, 8, ""], SHARED[:5])
    parent = read(counts=first, covariate_columns=["warmth"])
    more = update(csv("date,a,b,warmth", DAYS[4:], [2, ""], [2, ""], [7, 8]), parent=parent)
    assert (len(more.counts), values(more)) == (5, {"warmth": [*SHARED[:4], 7, 8]})
    bare = update(csv("date,a,b", DAYS[4:5], [2], [2]), parent=parent)
    assert values(bare) == values(parent)


@pytest.mark.parametrize(
    ("offer", "future"),
    [
        (1, [[1, 1], [1, 1]]),
        ([0, 1, 0], [[0, 0], [1, 1]]),
        ({"north": 0}, [[0, 1], [0, 1]]),
        ({"south": [0, None]}, [[1, 0], [0, 1]]),
        ({DAYS[0]: 1, DAYS[5]: 0}, [[1, 1], [0, 0]]),
        ([*BY_SERIES[:4], [0, 0], [1, 0]], [[0, 0], [1, 0]]),
    ],
)
def test_a_what_if_changes_only_the_future_cells_that_it_gives(offer, future):
    table = what_if(2, {"offer": offer})
    assert values(table) == {"offer": BY_SERIES[:4] + future, "sky": SKY}


def test_a_what_if_reaches_past_the_known_values_and_may_shut_a_series():
    wide = pd.DataFrame({"north": [1] * 3, "south": [0] * 3})
    assert values(what_if(3, wide))["offer"][4:] == [[1, 0]] * 3
    table = what_if(3, {"offer": 0, "sky": "rain"}, {"south": [0]})
    assert (values(table)["sky"][4:], table.max_horizon) == (["rain"] * 3, 3)
    assert rows(table.known.exposure)[3:] == [[0.5, 0.5], [1, 0], [1, 1], [1, 1]]
    assert rows(what_if(2, exposure=[2], table=read()).known.exposure) == [1, 1, 1, 1, 2, 1]


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        ({"ofer": 1}, "'ofer' is not one of this fit's.*Did you mean 'offer'"),
        ({"sky": "snow"}, "no category 'snow' in this fit, which knows 'sun' and 'rain'"),
        ({"offer": "often"}, "'often' is not a number"),
        ({"offer": [1]}, "no value for 'north' at 2024-03-07. Give one for each of the 3 steps"),
        ({"offer": {DAYS[0]: 1}}, "no value within the horizon"),
    ],
)
def test_a_what_if_that_cannot_be_answered_says_why(covariates, cause):
    with pytest.raises(InputError, match=cause):
        what_if(3, covariates)
