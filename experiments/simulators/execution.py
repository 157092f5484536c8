"""The keys that say where costly calls run, and that name a user's Python function."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from experiments.campaigns.cluster import ClusterPool
from experiments.campaigns.executor import Pool
from experiments.campaigns.slots import LocalPool, usable_cores
from experiments.simulators.python_model import PythonModel
from experiments.study.schema import Positive, Section, existing_file, origin_of


def _function_reference(reference: Any, info: ValidationInfo) -> str:
    file, _, name = str(reference).rpartition(":")
    if not file or not name.isidentifier():
        raise ValueError(f'is "{reference}". Name a file and a function in it, as "model.py:function".')
    origin_of(info).permit(f"the Python function {reference}")
    if reference in origin_of(info).typed:
        origin_of(info).typed.add(file)
    return f"{existing_file(file, info)}:{name}"


FunctionReference = Annotated[str, BeforeValidator(_function_reference)]


def read_model(reference: str) -> PythonModel:
    file, _, name = reference.rpartition(":")
    return PythonModel.read(Path(file), name)


class ExecutionKeys(Section):
    workers: int | None = Field(
        default=None, ge=1, le=1024, description="Processes on this machine; by default one a core."
    )
    scheduler: str | None = Field(default=None, description="Address of a Dask scheduler, to run on its cluster.")
    timeout: Positive | None = Field(default=None, description="Seconds after which a simulation counts as hung.")

    def pool(self, usual_timeout: float | None = None) -> Pool:
        timeout = self.timeout or usual_timeout
        if self.scheduler:
            return ClusterPool(self.scheduler, timeout)
        return LocalPool(self.workers or usable_cores(), timeout)

    def check_scheduler(self) -> None:
        if self.scheduler:
            ClusterPool(self.scheduler).connect().close()
