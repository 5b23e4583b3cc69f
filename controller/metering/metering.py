"""From the train and grid meters, either of which may be missing or wrong, to the load.

A reading in doubt counts in full for the limits, since holding back for a while is harmless. It is
kept out of the bill and the forecasts, where it would do harm for weeks.
"""

from dataclasses import dataclass

from config import Station
from controller.following import Following
from controller.forecast.history import History, Load
from controller.metering.belief import IMPOSSIBLE_SHARE, Ceiling, GenerationFloor, Repeats
from controller.metering.parts import note_devices
from controller.metering.remainder import Remainder
from controller.metering.swings import Swings
from controller.metering.trail import Trail, hull
from controller.metering.worst import Worst
from controller.quick import at_hand, greater, lesser
from controller.records import Observation


@dataclass(slots=True)
class Metered:
    """Each pair is the least and the most. `load` and `grid_kw` are what is believed, if any."""

    traction_kw: tuple[float, float]
    building_kw: tuple[float, float]
    braking_kw: float
    load: Load | None
    grid_kw: float | None
    swing_kw: tuple[float, float] = (0.0, 0.0)


class Metering:
    """`doubts` says by meter what is not believed now."""

    def __init__(self, station: Station, history: History, following: Following) -> None:
        self._station, self._history, self._following = at_hand(station), history, following
        self._limit_kw = limit_kw = station.grid.import_limit_kw
        self._worst = Worst(history)
        self._remainder = Remainder(limit_kw, station.control.response_s)
        self._train_ceiling, self._grid_ceiling = (Ceiling(limit_kw, self._worst) for _ in range(2))
        self._floor, self._repeats = GenerationFloor(limit_kw), Repeats(limit_kw)
        self._swings = Swings()
        self._building_kw = self._before_repeats_kw = 0.0  # as last believed
        self._subtracted_kw: float | None = None  # the traction that the remainder leaves out
        self._unseen_kw: float | None = None  # the building's worst, while nothing shows it
        self._converted_kw, self._has_converter = 0.0, station.regen.to_bus_kw > 0
        self.doubts: dict[str, str] = {}

    def read(self, seen: Observation) -> Metered:
        metered, reaction_s = self._read(seen), self._following.reaction_s
        if reaction_s and metered.load is not None:
            load_kw = metered.traction_kw[0] + metered.building_kw[0]
            metered.swing_kw = self._swings.follow(seen.time_s, load_kw, reaction_s)
        return metered

    def _read(self, seen: Observation) -> Metered:
        self.doubts = {}
        note_devices(self._station, seen, self._following, self._remainder)
        train_kw, believed_kw = self._train_kw(seen)
        rest_kw = self._rest_kw(seen, train_kw)
        if rest_kw is None:
            return self._without_grid(seen.time_s, train_kw, believed_kw)
        assert seen.grid_kw is not None
        self._unseen_kw = None
        believed_rest_kw = self._grid_ceiling.believe(seen.time_s, rest_kw, train_kw is None)
        if believed_rest_kw != rest_kw:
            self.doubts["grid"] = f"{seen.grid_kw:,.0f} kW is far beyond any load seen before"
        grid_kw = seen.grid_kw - greater(rest_kw - believed_rest_kw, 0.0)
        if train_kw is None:
            return self._without_trains(seen.time_s, rest_kw, believed_rest_kw, grid_kw)
        if not self._remainder.is_first:
            self._building_kw = believed_rest_kw
        building_kw = self._building_range_kw(seen.time_s, rest_kw, believed_rest_kw)
        building_kw = hull(building_kw, self._remainder.range_kw)
        load = Load(believed_kw, self._building_kw)
        is_wild = "train" in self.doubts and grid_kw > IMPOSSIBLE_SHARE * self._limit_kw
        return Metered(
            *_trains(train_kw, believed_kw, building_kw), load, None if is_wild else grid_kw
        )

    def converted(self, time_s: float, power_kw: float) -> None:
        """Braking power that the converter has been told to put on the bus."""
        self._converted_kw, net_kw = power_kw, (self._subtracted_kw or 0.0) - power_kw
        self._remainder.trains.add(time_s, (net_kw, net_kw))

    def _train_kw(self, seen: Observation) -> tuple[float | None, float]:
        """The reading, unless the grid meter refutes it, and how much of it is believed."""
        train_kw, ceiling = seen.train_kw, self._train_ceiling
        if train_kw is None:
            return None, 0.0
        believed_kw = ceiling.believe(seen.time_s, greater(train_kw, 0.0), True)
        if ceiling.doubted_s is None:
            return train_kw, train_kw
        self.doubts["train"] = f"{train_kw:,.0f} kW is far beyond any load seen before"
        station = self._station
        own_kw = station.battery.discharge_kw + station.pv.rated_kw
        has_had_time = seen.time_s - ceiling.doubted_s >= station.control.response_s
        if has_had_time and seen.grid_kw is not None and seen.grid_kw + own_kw < train_kw / 2:
            return None, 0.0
        return train_kw, believed_kw

    def _rest_kw(self, seen: Observation, train_kw: float | None) -> float | None:
        """The building, or without a train meter the trains too. None without a grid meter."""
        remainder, repeats, time_s = self._remainder, self._repeats, seen.time_s
        traction_kw = None if train_kw is None else greater(train_kw, 0.0)
        if (traction_kw is None) != (self._subtracted_kw is None):
            was_kw = lesser(self._subtracted_kw or 0.0, self._train_ceiling.believed_kw)
            remainder.restart(self._building_kw + was_kw)
            remainder.trains = Trail()
            repeats.restart()
        self._subtracted_kw = traction_kw
        if traction_kw is None or not self._has_converter:
            measured_s = time_s if traction_kw is None else seen.train_measured_s or time_s
            remainder.trains.add(measured_s, (traction_kw or 0.0, traction_kw or 0.0))
        else:
            remainder.trains.add(time_s, (traction_kw - self._converted_kw, traction_kw))
        if seen.grid_kw is None:
            return None
        if not repeats.is_repeat(seen.grid_kw):
            self._before_repeats_kw = self._building_kw
        measured_s = repeats.measured_s(time_s, seen.grid_kw)
        # A surge that is in doubt says nothing about the building.
        if not repeats.is_stuck and (traction_kw is None or "train" not in self.doubts):
            remainder.update(seen.grid_measured_s or measured_s, seen.grid_kw)
            repeats.check(time_s, remainder.power_kw)
        if not repeats.is_stuck:
            return remainder.power_kw
        self._building_kw = self._before_repeats_kw  # all that it has implied since is void
        remainder.restart(repeats.settled_kw or 0.0)
        self.doubts["grid"] = f"stuck at {seen.grid_kw:,.0f} kW while the other meters move"
        return None

    def _building_range_kw(
        self, time_s: float, read_kw: float, believed_kw: float
    ) -> tuple[float, float]:
        counted_kw = self._floor.count_on(time_s, believed_kw)
        if self._floor.is_in_doubt:
            self.doubts.setdefault("grid", "it shows less than the other meters add up to")
        return lesser(read_kw, believed_kw), greater(read_kw, counted_kw)

    def _without_trains(
        self, time_s: float, rest_kw: float, believed_kw: float, grid_kw: float
    ) -> Metered:
        """All but the least that the building has drawn counts as trains, for the load limit."""
        base_kw = max(min(self._building_kw, self._worst.at(time_s).least_building_kw), 0.0)
        traction_kw = max(rest_kw - base_kw, 0.0)
        believed_traction_kw = max(believed_kw - base_kw, 0.0)
        building_kw = believed_kw - believed_traction_kw
        return Metered(
            (min(traction_kw, believed_traction_kw), max(traction_kw, believed_traction_kw)),
            self._building_range_kw(time_s, rest_kw - traction_kw, building_kw),
            0.0,
            Load(believed_traction_kw, building_kw),
            grid_kw,
        )

    def _without_grid(self, time_s: float, train_kw: float | None, believed_kw: float) -> Metered:
        """What no meter shows is taken at its recent worst."""
        if self._unseen_kw is None:
            self._unseen_kw = self._history.worst_building_kw()
        worst, last_kw = self._worst.at(time_s), self._building_kw
        building_kw = min(worst.least_building_kw, last_kw), max(self._unseen_kw, last_kw)
        if train_kw is not None:
            return Metered(
                *_trains(train_kw, believed_kw, building_kw), Load(believed_kw, last_kw), None
            )
        traction_kw = self._history.worst_traction_kw()
        if traction_kw is None:  # never seen a train: assume that they leave no room
            traction_kw = min(self._station.grid.load_limit_kw, self._limit_kw)
        return Metered((0.0, traction_kw), building_kw, 0.0, None, None)


def _trains(
    train_kw: float, believed_kw: float, building_kw: tuple[float, float]
) -> tuple[tuple[float, float], tuple[float, float], float]:
    return (greater(believed_kw, 0.0), greater(train_kw, 0.0)), building_kw, greater(-train_kw, 0.0)
