"""The `rbdo` command in processes forked from one that has done its imports, for the fault tests."""

import multiprocessing
import os
import resource
import sys
from pathlib import Path

_NOBODY = 65534
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["scripts.preloaded"])


def _main(
    arguments: list[str], log: Path, environment: dict[str, str], largest_file: int | None, unprivileged: bool
) -> None:
    from experiments.cli import main

    os.setsid()
    os.environ.update(environment)
    for stream, suffix in ((1, ".out"), (2, ".err")):
        os.dup2(os.open(log.with_suffix(suffix), os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    if unprivileged and os.geteuid() == 0:  # root may write to a read-only folder
        os.setuid(_NOBODY)
    sys.argv = ["rbdo", *arguments]
    main()


class Command:
    def __init__(
        self, log: Path, *arguments: object, largest_file: int | None = None, unprivileged: bool = False
    ) -> None:
        own = {name: value for name, value in os.environ.items() if name.startswith("RBDO_")}
        self.log = log
        self.process = _CONTEXT.Process(
            target=_main, args=(list(map(str, arguments)), log, own, largest_file, unprivileged)
        )
        self.process.start()

    def finish(self) -> tuple[int | None, str, str]:
        """Its exit status, output and errors."""
        self.process.join(600)
        status = self.process.exitcode
        self.process.kill()
        out, err = (self.log.with_suffix(suffix).read_text(encoding="utf-8") for suffix in (".out", ".err"))
        return status, out, err
