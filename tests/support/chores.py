"""Tasks for worker processes, which must be able to import them."""

import os
import signal
import time

from alignfit.core.blas import one_blas_thread, thread_controls


def beat(path, checkpoint):
    """Touch a file until stopped, for at most half a minute."""
    for _ in range(600):
        path.write_text(str(os.getpid()))
        time.sleep(0.05)
        checkpoint()


def die_once(task, checkpoint):
    """Give the number back, but first kill the worker if the marker file is still there."""
    number, marker = task
    if marker and marker.exists():
        marker.unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    return number, os.getpid()


def blas_threads(_, checkpoint):
    return os.environ.get("OMP_NUM_THREADS")


def threads_inside_and_after(count, checkpoint):
    get, put = thread_controls()[0]
    put(count)
    with one_blas_thread():
        with one_blas_thread():
            pass
        inside = get()
    return inside, get()
