"""The module leaves its host alone: signals, output, environment, threads and children."""

import multiprocessing
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from support import agrees, check, green, random


def caught_signals() -> int:
    """The signals below 32 that have a handler; those above are the C library's own."""
    status = dict(
        line.split(":", 1)
        for line in Path("/proc/self/status").read_text().splitlines()
    )
    return int(status["SigCgt"], 16) & (2**31 - 1)


def environment() -> set[bytes]:
    return set(subprocess.check_output(["env", "-0"]).split(b"\0"))


signals, variables = caught_signals(), environment()
import petscfmm

check(caught_signals() == signals, "importing takes over no signal")
ours = {
    v for v in environment() ^ variables if v.startswith((b"OMPI", b"PMI", b"ORTE"))
}
check(not ours, f"and leaves none of MPI's variables to children {ours}")
check("scipy" not in sys.modules, "and does not import SciPy")

y, q = random.random((300, 3)), random.standard_normal(300)


def scaled_sum(scale: float) -> np.ndarray:
    return petscfmm.evaluate(scale * y, q, tol=1e-9)


scales = np.arange(1.0, 13)
exact = green(y, y) @ q / scales[:, None]
with ThreadPoolExecutor(4) as threads:
    agrees(list(threads.map(scaled_sum, scales)), exact, 1e-9, "sums from four threads")
with multiprocessing.get_context("fork").Pool(2) as children:
    agrees(children.map(scaled_sum, scales), exact, 1e-9, "sums in forked children")

# With no switches between threads by time, this one runs only where the GIL is released.
sys.setswitchinterval(1e3)
cloud = random.random((30000, 3))
functions = set()
worker = threading.Thread(target=petscfmm.evaluate, args=(cloud, cloud[:, 0]))
worker.start()
while worker.is_alive():
    frame = sys._current_frames().get(worker.ident)
    functions.add(frame and frame.f_locals.get("function"))
    time.sleep(1e-4)
check("BridgeMultiply" in functions, "Python runs during a product")
check({"MatAssemblyBegin", "MatAssemblyEnd"} & functions, "and during assembly")
