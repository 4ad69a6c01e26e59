import pandas as pd

import tvpgds_core
from tests.support.shop import N_AHEAD, write_files

QUICK = ("--n-iterations", 120, "--n-factors", 2, "--seed", 1)


def test_a_fit_forecasts_as_far_as_its_covariates_go_and_a_what_if_further(tvpgds, tmp_path):
    sales, offers, weather = write_files(tmp_path)
    known, out = ("--covariates", f"deal={offers}", "--covariates", weather), tmp_path / "out"
    refusal = tvpgds("fit", sales, *known, "--horizon", N_AHEAD + 1, status=2).err
    assert "--horizon: 8 steps ahead is past the known values" in refusal
    assert "Sampling" not in refusal

    tvpgds("fit", sales, *known, "--out", out, *QUICK)
    assert len(pd.read_csv(out / "forecast.csv")) == N_AHEAD * 3
    supposed = ("--covariates", "deal=1", "--covariates", "sky=sun", "--exposure", 0.5)
    tvpgds("forecast", out, *supposed, "--horizon", 10, "--out", tmp_path)
    expected = tvpgds_core.load(out / "fit.npz").forecast(
        10, covariates={"deal": 1, "sky": "sun"}, exposure=0.5
    )
    written = pd.read_csv(tmp_path / "forecast.csv")
    pd.testing.assert_frame_equal(written, expected.to_frame(), check_dtype=False)
