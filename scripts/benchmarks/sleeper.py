"""A simulator that only waits. It has a module of its own, so that its workers import nothing heavy."""

import time

from experiments.campaigns.tasks import Result, Simulator, Task


class Sleeper(Simulator):
    def fingerprint(self) -> str:
        return "sleeper"

    def simulate(self, task: Task) -> Result:
        time.sleep(task.inputs["seconds"])
        return Result({"slept": task.inputs["seconds"]})
