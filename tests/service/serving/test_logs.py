import json
import subprocess
import sys

from tests.server import ROOT

PROGRAM = """
import asyncio, logging, warnings
from service.serving.logs import start_logging

async def fail(text):
    raise ValueError(text)

async def forget_a_task():
    asyncio.create_task(fail(secret))
    await asyncio.sleep(0)

secret = "SECRET".lower()
start_logging("info")
warnings.warn(secret)
asyncio.run(forget_a_task())
for _ in range(50):
    logging.getLogger("docket.worker").warning("Redis is unavailable")
raise KeyError(secret)
"""


def test_warnings_lost_tasks_and_crashes_are_json_without_their_text_and_the_engine_is_heard_once():
    log = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, capture_output=True, text=True).stderr
    records = [json.loads(line) for line in log.splitlines()]
    assert [record["level"] for record in records] == ["WARNING", "ERROR", "WARNING", "CRITICAL"]
    assert all(kind in log for kind in ("UserWarning", "ValueError", "KeyError"))
    assert "secret" not in log
