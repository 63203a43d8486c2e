"""Runs jobs, each in a process of its own, so that no solve can slow, leak into or crash another."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path

from scip_cmplin._bench.run import ERROR, Job, Run

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_GRACE_SECONDS = 120  # to start, read and check, on top of twice the time limit
_LONGEST_WAIT = 2e6  # seconds; the system call behind a timeout overflows past this


def run_jobs(jobs: Sequence[Job], processes: int, on_finish: Callable[[Run], None]) -> None:
    """Call `on_finish` with each run as it ends. An exception, Ctrl-C included, stops every process."""
    workers = _Workers()
    with ThreadPoolExecutor(processes) as threads:
        try:
            for future in as_completed([threads.submit(workers.run, job) for job in jobs]):
                on_finish(future.result())
        finally:
            workers.stop()


class _Workers:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._started: list[subprocess.Popen[str]] = []
        self._stopped = False
        # The workers must run this very package, installed or not.
        search_path = [str(Path(__file__).resolve().parents[2]), os.environ.get("PYTHONPATH", "")]
        self._environment = {
            **os.environ,
            **dict.fromkeys(_THREAD_COUNTS, "1"),
            "PYTHONPATH": os.pathsep.join(filter(None, search_path)),
        }

    def run(self, job: Job) -> Run:
        with self._lock:
            if self._stopped:
                return Run(job, ERROR, note="interrupted")
            process = subprocess.Popen(
                [sys.executable, "-m", "scip_cmplin._bench.worker", json.dumps(asdict(job))],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                errors="replace",
                text=True,
                env=self._environment,
                start_new_session=True,  # Ctrl-C must not pass for a solver's result.
            )
            self._started.append(process)
        patience = 2 * job.time_limit + _GRACE_SECONDS
        try:
            output, log = process.communicate(timeout=patience if patience < _LONGEST_WAIT else None)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()
            return Run(
                job, ERROR, patience, note=f"ignored the time limit, and was stopped at {patience:g} s"
            )
        if process.returncode:
            last_line = log.strip().rpartition("\n")[2]
            return Run(job, ERROR, note=f"exit code {process.returncode} {last_line}".strip())
        return Run.from_json(output)

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for process in self._started:
                process.kill()
