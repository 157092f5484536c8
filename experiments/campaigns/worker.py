"""The program of a worker process: it takes a simulator and then tasks from its parent, by pipe."""

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from dataclasses import replace
from typing import IO, Any

import psutil

from experiments.campaigns.provenance import Provenance
from experiments.campaigns.tasks import Result, SimulationError, Simulator, Task, checked, digest
from rbdo.errors import InputError

_LONGEST_REASON = 600
_NOT_AS_HASHED = (
    "Some simulations did not run on the files that the record holds, and were not cached: a file of the simulator or "
    "of wind-rbdo changed while the study ran, or differs on a worker. Run the study again once all are the same."
)


def send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def kill_family(pid: int, *, itself: bool = True) -> None:
    """End a process and all that it started, such as an OpenFAST that hangs."""
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        children = parent.children(recursive=True)
        for process in [parent, *children] if itself else children:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()


def _reason(error: BaseException) -> str:
    if isinstance(error, SimulationError | InputError):
        return str(error)[:_LONGEST_REASON]
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {error}"[:_LONGEST_REASON]
        + f" ({os.path.basename(frame.filename)}, line {frame.lineno})"
    )


def attempt(simulator: Simulator, task: Task) -> Result:
    """A result, or the reason why there is none."""
    started = time.perf_counter()
    try:
        result = checked(simulator.simulate(task))
        if simulator.rechecks_fingerprint and task.version not in (None, digest(simulator.fingerprint())):
            provenance = Provenance.joined([result.provenance, Provenance(caveats=frozenset([_NOT_AS_HASHED]))])
            result = replace(result, provenance=provenance, reusable=False)
    except (Exception, SystemExit) as error:
        result = Result(failure=_reason(error))
    return replace(result, seconds=time.perf_counter() - started)


def _listen(pipe: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes when the parent ends, however it ends, and no worker outlives that."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(pipe))
    kill_family(os.getpid(), itself=False)
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    # The standard streams become private, so that a model that prints or reads cannot spoil them.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, inbox), daemon=True).start()
    try:
        search_path, pickled = inbox.get()
        sys.path += [entry for entry in search_path if entry not in sys.path]
        simulator: Simulator = pickle.loads(pickled)
        simulator.start()
    except (Exception, SystemExit) as error:
        send(outgoing, _reason(error))
        os._exit(1)
    send(outgoing, None)
    while True:
        send(outgoing, attempt(simulator, inbox.get()))


if __name__ == "__main__":
    main()
