"""Worker processes on this machine.

ProcessPoolExecutor will not do inside QGIS: it starts `sys.executable`, which on Windows and macOS is
QGIS itself, it gives up when one worker dies, and it cannot stop a running task.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import spawn
from pathlib import Path
from types import ModuleType
from typing import Any, Callable

import numpy as np

_ATTEMPTS = 3  # workers that may die on one task before it is given back
_START_TIMEOUT = 60.0  # seconds; a first import can be this slow under a virus scanner
# Each worker has one core, and more threads would only fight over it.
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_spawning = threading.Lock()


def find_interpreter() -> str | None:
    """The Python program that belongs to this process's Python library, if there is one."""
    running = Path(sys.executable or "")
    versioned = "python{}.{}".format(*sys.version_info)
    folders = [Path(sys.prefix, "bin"), Path(sys.prefix), running.parent / "bin", running.parent]
    names = ["pythonw.exe", "python.exe"] if os.name == "nt" else [versioned, "python3"]  # pythonw opens no console
    candidates = [running] if running.name.lower().startswith("python") and Path(sys.prefix) in running.parents else []
    if bundle := _macos_folder(running):
        folders += [bundle, bundle / "bin"]
        # Current bundles have a wrapper that sets PYTHONHOME. In some releases it fails on a path with a space.
        if " " not in str(bundle):
            candidates.append(bundle / "python")
    candidates += [folder / name for folder in folders for name in names]
    return next((str(path) for path in candidates if path.is_file() and os.access(path, os.X_OK)), None)


def _macos_folder(program: Path) -> Path | None:
    """The Contents/MacOS folder of the QGIS bundle that holds a program; qgis_process has a bundle inside that one."""
    folders = [folder for folder in program.parents if folder.parts[-2:] == ("Contents", "MacOS")]
    return folders[-1] if folders else None


def _environment(interpreter: str) -> dict[str, str]:
    """The Python program of a macOS bundle looks for its library where it was built, unless it is told."""
    if _macos_folder(Path(interpreter)) is None or "PYTHONHOME" in os.environ:
        return _ONE_THREAD
    return {**_ONE_THREAD, "PYTHONHOME": sys.base_prefix}


class LocalWorkers(Executor):
    """Starts processes as they are needed, replaces those that die, and kills them all at shutdown."""

    def __init__(self, workers: int, interpreter: str) -> None:
        self.workers, self._interpreter = workers, interpreter
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="alignfit-worker")
        self._mine = threading.local()  # each thread talks to one process
        self.processes: list[Any] = []
        self._fault = ""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._threads.submit(self._call, partial(function, *arguments, **keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with _spawning:
            self._fault = "the workers were stopped"
        for process in self.processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self.processes:
            process.join()

    def _call(self, call: Callable[[], Any]) -> Any:
        for _ in range(_ATTEMPTS):
            try:
                if getattr(self._mine, "pipe", None) is None:
                    self._mine.pipe = self._start()
                self._mine.pipe.send(call)
                result, error = self._mine.pipe.recv()
            except (EOFError, OSError):
                self._mine.pipe = None
                continue
            if error:
                raise error
            return result
        if not getattr(self._mine, "verified", False):
            self._fault = f"{self._interpreter} could not start a worker"
        raise BrokenExecutor(self._fault or "its process kept dying")

    def _start(self) -> Any:
        context = multiprocessing.get_context("spawn")
        with _spawning:
            if self._fault:
                raise BrokenExecutor(self._fault)
            ours, theirs = context.Pipe()
            with theirs, _spawning_with(self._interpreter):
                process = context.Process(target=_serve, args=(theirs,), daemon=True)
                process.start()
            self.processes.append(process)
        if not ours.poll(_START_TIMEOUT) or ours.recv() != _versions():
            self._fault = f"{self._interpreter} does not answer as the Python that QGIS uses"
            raise BrokenExecutor(self._fault)
        self._mine.verified = True
        return ours


@contextmanager
def _spawning_with(interpreter: str) -> Iterator[None]:
    """multiprocessing takes these from global state, which other plugins share, so it is put back."""
    executable, main = spawn.get_executable(), sys.modules["__main__"]
    wanted = _environment(interpreter)
    variables = {name: os.environ.get(name) for name in wanted}
    spawn.set_executable(interpreter)
    os.environ.update(wanted)
    sys.modules["__main__"] = ModuleType("__main__")  # or each worker would run the user's script again
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        spawn.set_executable(executable)
        for name, value in variables.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _versions() -> tuple[Any, ...]:
    return sys.version_info[:2], np.__version__


def _serve(pipe: Any) -> None:
    with suppress(EOFError, OSError, KeyboardInterrupt):  # the parent has gone, or is going
        pipe.send(_versions())
        while True:
            call = pipe.recv()
            try:
                reply: tuple[Any, Exception | None] = call(), None
            except Exception as error:
                reply = None, error
            pipe.send(reply)
