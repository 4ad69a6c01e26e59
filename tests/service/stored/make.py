"""Write the fixture of the current format: `python -m tests.service.stored.make`.

Run it once for each new format version. The fixture of a released version is never written again.
"""

import base64
import gzip
import json
import tempfile
from pathlib import Path

import tvpgds_core
from tests.support.servers import serve
from worker.records import FORMAT_VERSION

FOLDER = Path(__file__).parent
# What later releases must answer as before. Draws made at the time of a request may change.
STORED_ROUTES = {"fit": ("transitions", "factors", "series"), "evaluation": ("evaluation",)}


def _commands(redis):
    """The commands that rebuild all of our keys."""
    for key in sorted(redis.keys("tvpgds:*")):
        kind = redis.type(key)
        if kind == b"string":
            yield [b"SET", key, redis.get(key)]
        elif kind == b"hash":
            yield from ([b"HSET", key, *item] for item in redis.hgetall(key).items())
        else:
            for member, score in redis.zrange(key, 0, -1, withscores=True):
                yield [b"ZADD", key, repr(score).encode(), member]


def answers(api, job):
    return {route: api.get(job, route) for route in STORED_ROUTES[job["kind"]]}


def main():
    frame = tvpgds_core.simulate(n_steps=28, n_series=3, n_factors=2, seed=1)
    times = list(frame.index.strftime("%Y-%m-%d"))
    body = {
        "data": {"counts": frame.to_numpy().tolist(), "series": list(frame), "times": times},
        "model": {"n_factors": 2, "likelihood": "negative_binomial", "season_length": 7},
        "sampler": {"n_iterations": 200, "seed": 1},
    }
    with tempfile.TemporaryDirectory() as folder, serve(folder, retention_days=36500) as server:
        fit = server.fit(body)
        evaluation = server.fit(body | {"evaluation": {"n_windows": 2}}, "/v1/evaluations")
        fixture = {
            "redis": [
                [base64.b64encode(word).decode() for word in command]
                for command in _commands(server.store.redis)
                if command[1] != b"tvpgds:counters"
            ],
            "jobs": [{"job": job, "answers": answers(server, job)} for job in (fit, evaluation)],
            "forecast_mean": server.get(fit, "forecast", horizon=2)["mean"],
        }
    path = FOLDER / f"format-{FORMAT_VERSION}.json.gz"
    path.write_bytes(gzip.compress(json.dumps(fixture).encode(), mtime=0))


if __name__ == "__main__":
    main()
