"""Print the seconds that statsforecast's AutoETS takes to forecast a wide CSV file on all cores.

It needs an environment of its own, so it imports nothing from this project.
Arguments: FILE SEASON HORIZON.
"""

import sys
import time

import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import AutoETS

if __name__ == "__main__":
    wide, season, horizon = pd.read_csv(sys.argv[1], index_col=0), *map(int, sys.argv[2:])
    wide = wide.reset_index(drop=True).interpolate(limit_direction="both")  # it takes no gaps
    long = wide.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
    began = time.perf_counter()
    StatsForecast([AutoETS(season_length=season)], freq=1, n_jobs=-1).forecast(
        df=long, h=horizon, level=[20, 40, 60, 80]
    )
    print(time.perf_counter() - began)
