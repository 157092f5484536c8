"""Tells a run whose process died from one that is still running."""

import socket
import time

import psutil

HEARTBEAT_SECONDS = 120.0


def _age_at_boot(process: psutil.Process) -> float:
    # Counted from boot, because setting the clock shifts the time at which a process seems to start.
    return float(process.create_time() - psutil.boot_time())


def this_process() -> str:
    process = psutil.Process()
    return f"{process.pid} {_age_at_boot(process):.1f} {socket.gethostname()}"


def has_died(stamp: str | None) -> bool:
    """Whether the process of `this_process` is gone. One on another machine is taken to live."""
    try:
        pid, started, host = (stamp or "").split(" ", 2)
        if host != socket.gethostname():
            return False
        process = psutil.Process(int(pid))
        return abs(_age_at_boot(process) - float(started)) > 2 or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except (ValueError, psutil.AccessDenied):
        return False


def has_fallen_silent(stamp: str | None, last_heard: int) -> bool:
    """Whether a process on another machine has missed so many heartbeats that it must be gone."""
    elsewhere = stamp is not None and not stamp.endswith(f" {socket.gethostname()}")
    return elsewhere and time.time() - last_heard / 1000 > 5 * HEARTBEAT_SECONDS
