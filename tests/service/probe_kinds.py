"""A kind of request that misbehaves to order, to test what surrounds the solvers."""

import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Literal

import numpy as np

from api_schemas.base import AnswerModel, RequestModel
from service.computing.errors import Refusal


class ProbeOptions(RequestModel):
    time_limit: float


class ProbeRequest(RequestModel):
    label: str = ""
    seconds: float = 0  # sleeps this long, deaf to the deadline
    spin: bool = False  # keeps a core busy in place of sleeping
    until: str | None = None  # waits for this file to exist
    tally: str | None = None  # a file that gets a line with the pid at each start
    fault: Literal["refuse", "raise", "die", "kill_worker"] | None = None
    dataset: str | None = None
    padding: int = 0
    solver: ProbeOptions | None = None


class ProbeAnswer(AnswerModel):
    label: str
    token: str  # differs from one computation to the next
    total: float | None
    table: int | None
    padding: str


def compute(request, context):
    if request.tally:
        with Path(request.tally).open("a") as tally:
            tally.write(f"{os.getpid()}\n")
    table = context.load_dataset(request.dataset) if request.dataset else None
    end = time.monotonic() + request.seconds
    while time.monotonic() < end or (request.until and not Path(request.until).exists()):
        context.report_progress(0.5)
        if not request.spin:
            time.sleep(0.005)
    match request.fault:
        case "refuse":
            raise Refusal("infeasible", "As ordered.")
        case "raise":
            raise ValueError(request.label)
        case "die":
            os.kill(os.getpid(), signal.SIGKILL)
        case "kill_worker":
            import psutil

            psutil.Process().parent().parent().kill()
            time.sleep(10)
    return ProbeAnswer(
        label=request.label,
        token=os.urandom(8).hex(),
        total=table and float(np.nansum(table.values)),
        table=table and id(table),
        padding="x" * request.padding,
    )


KINDS = {
    "probe": SimpleNamespace(
        request=ProbeRequest, answer=ProbeAnswer, compute=compute, summary="Probe", example={"label": "a"}
    )
}
