"""Independent pieces of work. Whoever asks for a study chooses where they run."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from config import InputError
from controller.plan import PlanningError
from controller.units import Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """Plain data, so that it can be kept in a file: `figures` must fit JSON."""

    figures: Mapping[str, Any]
    series: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Failure:
    name: str
    cause: str


@dataclass(frozen=True, eq=False)
class Job:
    """`arguments` hold all that `function` needs, since a worker may have none of the files."""

    name: str
    function: Callable[..., Outcome]
    arguments: tuple[Any, ...]

    def run(self) -> Outcome | Failure:
        try:
            return self.function(*self.arguments)
        except (InputError, PlanningError) as error:
            return Failure(self.name, str(error))
        except Exception as error:  # a defect in one run must not lose the others
            return Failure(self.name, f"unexpected {type(error).__name__}: {error}")


Results = list[Outcome | Failure]
# Takes the jobs and their number, and answers in their order. A Failure is passed through.
Runner = Callable[[Iterable[Job | Failure], int], Results]


def run_here(jobs: Iterable[Job | Failure], _count: int) -> Results:
    return [job if isinstance(job, Failure) else job.run() for job in jobs]


def run_all(runner: Runner, jobs: list[Job]) -> list[Outcome]:
    """For work whose answer needs every piece."""
    outcomes = []
    for result in runner(jobs, len(jobs)):
        if isinstance(result, Failure):
            raise InputError(f"{result.name}: {result.cause}")
        outcomes.append(result)
    return outcomes
