import json
import subprocess
import sys

SCRIPT = """
import logging, threading, traceback
from worker import logs
from worker.settings import WorkerSettings

logs.configure("worker", WorkerSettings(redis_url="redis://:open%20sesame@localhost"))
logs.log("Named", name="two\\nlines \\x1b[31m")

def fail():
    raise RuntimeError("no way in with open sesame")

thread = threading.Thread(target=fail)
thread.start()
thread.join()
try:
    fail()
except RuntimeError:
    logging.getLogger("library").error("It broke\\n%s", traceback.format_exc())
    raise
"""


def test_every_event_is_one_line_without_traceback_or_secret():
    output = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True).stderr
    named, in_thread, of_library, uncaught = map(json.loads, output.splitlines())
    assert named["name"] == "two\nlines \x1b[31m"
    assert of_library["message"] == "It broke"
    assert in_thread["error"] == uncaught["error"]
    assert uncaught["error"] == "RuntimeError: no way in with *** (<string>:10)"
