"""The one controller that replay, demo and a real station all run."""

from config import Station
from controller.assess import assess
from controller.billing import Billing
from controller.command_book import CommandBook
from controller.following import Following
from controller.forecast.history import History, Load
from controller.guard import Guard, safe_setpoints
from controller.ledger import Ledger, Tally
from controller.metering import Metering
from controller.metering.register import Register
from controller.plan import Plan, PlanningError
from controller.policies import Policy, make_policy
from controller.quick import at_hand, greater, lesser
from controller.records import Observation, Setpoints, Situation
from controller.turn import Turn

BAND_MARGIN_SHARE = 0.01
NOTICEABLE_SHARE = 0.01  # of the battery's power
LEAST_SPAN_S = 30.0  # for which an observation is taken to have held
PLAN_LIFE_S = 1800.0  # an older plan has lost touch with the station, and the guard acts alone


class Controller:
    """Call `step` with each observation.

    A caller that must not wait for the solver calls `observe` and `decide` instead and, when
    `claim_planning` says so, runs `policy.plan` elsewhere and hands the result to `adopt`.
    """

    def __init__(
        self,
        station: Station,
        policy: str | Policy | None = None,
        *,
        history: History | None = None,
        tally: Tally | None = None,
    ) -> None:
        self.station, self._station = station, at_hand(station)
        self.history = history or History(station)
        self.ledger = Ledger(Billing(station), tally)
        self.following = Following(station)
        self._metering = Metering(station, self.history, self.following)
        self._register = Register(self.ledger, station.grid.import_limit_kw)
        self.commands = CommandBook(station, self.ledger)
        self.load: Load | None = None  # as last believed
        policy = policy or station.control.policy
        self.policy = make_policy(policy, self.history) if isinstance(policy, str) else policy
        self.plan: Plan | None = None
        self.planner_fault: str | None = None
        self._guard = Guard(station)
        self._previous: tuple[Observation, Situation] | None = None
        self._counted: tuple[float, float | None] = (0.0, None)
        self._noticeable_kw = NOTICEABLE_SHARE * max(station.battery.discharge_kw, 1.0)
        # A battery that corrects its own estimate may leave its band; no plan takes it there.
        margin_kwh = BAND_MARGIN_SHARE * station.battery.capacity_kwh
        self._band_kwh = station.battery.min_kwh - margin_kwh, station.battery.max_kwh + margin_kwh
        self._premises: tuple[object, ...] = ()
        self._planned_sessions: set[str] = set()

    def step(self, seen: Observation) -> Setpoints:
        now = self.observe(seen)
        if self.claim_planning(now):
            try:
                self.adopt(self.policy.plan(now))
            except PlanningError as error:
                self.planner_fault = str(error)
        return self.decide(now)

    def observe(self, seen: Observation) -> Situation:
        """Book and learn from the time since the last observation, and assess the present."""
        span_s = self._span_s(seen)
        self.following.check(seen)
        metered = self._metering.read(seen)
        ev_kw = self.following.chargers.metered_kw
        grid_kw = self._parts_kw(seen, ev_kw) if metered.grid_kw is None else metered.grid_kw
        self.ledger.count(seen.time_s, span_s, grid_kw, ev_kw)
        self._register.note(seen.time_s, span_s, grid_kw, seen.grid_energy_kwh)
        self.history.record(seen, span_s, metered.load)
        seen = self.commands.apply(seen)
        now = assess(self._station, seen, metered, self.ledger, self.following, self.commands)
        self.load = metered.load
        self._previous, self._counted = (seen, now), (span_s, grid_kw)
        return now

    def claim_planning(self, now: Situation) -> bool:
        """True once in each step, when a vehicle has arrived, and when the premises change."""
        premises = (
            now.time_s // self._station.control.step_s,
            self.history.prices_per_mwh,
            now.least_traction_kw == now.traction_kw,
            self._band_kwh[0] <= now.stored_kwh <= self._band_kwh[1],
            self.commands.in_force,
            self.commands.answers,
            # A battery's own limits may change with every message.
            lesser(now.charge_kw, now.offered_charge_kw) // self._noticeable_kw,
            lesser(now.discharge_kw, now.offered_discharge_kw) // self._noticeable_kw,
        )
        if premises == self._premises and not self._has_newcomer(now):
            return False
        self._premises = premises
        self._planned_sessions = {vehicle.session for vehicle in now.vehicles}
        return True

    def adopt(self, plan: Plan) -> None:
        self.plan, self.planner_fault = plan, None
        self._guard.read(plan, plan.time_s)

    def decide(self, now: Situation) -> Setpoints:
        """Run the guard, on the latest plan while that is recent."""
        plan = self.plan
        if plan is not None and not 0.0 <= now.time_s - plan.time_s < PLAN_LIFE_S:
            plan = self.plan = None
        runaways_kw = self.following.chargers.runaway_kw
        if self.commands.is_paused:
            chargers = [*(vehicle.charger for vehicle in now.vehicles), *runaways_kw]
            setpoints = safe_setpoints(self.station, now, chargers)
        else:
            setpoints = self._guard.decide(now, plan, runaways_kw)
        self.following.commanded(setpoints, now.most_pv_kw)
        if self._station.regen.to_bus_kw:
            converted_kw = min(now.braking_kw, setpoints.converter_limit_kw)
            efficiency = self._station.regen.converter_efficiency
            self._metering.converted(now.time_s, converted_kw * efficiency)
        return setpoints

    def doubts(self) -> dict[str, str]:
        """By signal, why its reading is not believed now."""
        soc = self.following.battery.doubted_soc
        jump = {} if soc is None else {"battery_soc": f"it cannot have jumped to {soc:.0%}"}
        if (kwh := self._register.doubted_kwh) is not None:
            jump["grid_energy"] = f"its count cannot have gone to {kwh:,.0f} kWh"
        return self._metering.doubts | jump

    def turn(self, setpoints: Setpoints) -> Turn:
        """The last observation, with the decision that was made on it."""
        assert self._previous is not None
        obeyed = tuple([command for command, refusal in self.commands.answers if refusal is None])
        return Turn(
            *self._previous, setpoints, self.plan, *self._counted, obeyed, self.commands.is_paused
        )

    def _has_newcomer(self, now: Situation) -> bool:
        for vehicle in now.vehicles:  # noqa: SIM110, since `any` takes four times as long
            if vehicle.session not in self._planned_sessions:
                return True
        return False

    def _span_s(self, seen: Observation) -> float:
        """How long the last observation held; nothing is assumed about a longer silence."""
        if self._previous is None:
            return 0.0
        before = self._previous[0]
        span_s = seen.time_s - before.time_s
        return span_s if 0.0 <= span_s <= greater(2.0 * before.hold_s, LEAST_SPAN_S) else 0.0

    def _parts_kw(self, seen: Observation, ev_kw: float) -> float | None:
        """The import since the last observation as the sum of its parts, if they are known."""
        if self._previous is None or self.load is None:
            return None
        if self.station.has_battery and seen.battery_kw is None:
            return None
        # The billed peak must never be overstated, so PV counts at its most.
        was = self._previous[1]
        pv_kw = was.most_pv_kw if seen.pv_kw is None else seen.pv_kw
        converter_kw = min(was.braking_kw, self.station.regen.to_bus_kw)
        load_kw = was.least_traction_kw + self.load.building_kw + ev_kw
        return load_kw + (seen.battery_kw or 0.0) - pv_kw - converter_kw
