"""Solving plans beside the loop, so that the guard never waits for one."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from controller import Controller, Plan, Situation
from controller.plan import PlanningError

log = logging.getLogger("railwatt.planner")
OVERRUN_S = 5.0


class BackgroundPlanner:
    """`on_done` is told each attempt's milliseconds, and the plan if there is one."""

    def __init__(
        self, controller: Controller, on_done: Callable[[float, Plan | None], None]
    ) -> None:
        self._controller, self._on_done = controller, on_done
        self._thread = ThreadPoolExecutor(1, "planner")
        self._task: asyncio.Task[None] | None = None
        self._started_s = 0.0

    @property
    def fault(self) -> str | None:
        if self._task is not None and time.monotonic() - self._started_s > OVERRUN_S:
            return "the solver is overdue"
        return self._controller.planner_fault

    def plan_if_due(self, now: Situation) -> None:
        if self._task is None and self._controller.claim_planning(now):
            self._started_s = time.monotonic()
            self._task = asyncio.create_task(self._plan(now))

    async def finished(self) -> None:
        if self._task is not None:
            await self._task

    def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self._thread.shutdown(wait=False)

    async def _plan(self, now: Situation) -> None:
        controller, plan = self._controller, None
        loop = asyncio.get_running_loop()
        try:
            plan = await loop.run_in_executor(self._thread, controller.policy.plan, now)
            controller.adopt(plan)
        except PlanningError as error:
            controller.planner_fault = str(error)
        except Exception as error:  # a defect in a policy must not stop the guard
            if controller.planner_fault is None:
                log.exception("the planner failed")
            controller.planner_fault = f"unexpected {type(error).__name__}"
        self._task = None
        self._on_done(1000 * (time.monotonic() - self._started_s), plan)
