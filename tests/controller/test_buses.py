from datetime import date

import pytest
from pytest import approx

from config import InputError
from config.timetable import Buses, Calendar, Trip
from controller.buses import check_range, stays_on, tours_on
from controller.forecast.arrivals import ArrivalForecaster
from controller.forecast.history import History
from tests.support import DAY, HOUR, MIDNIGHT, ZURICH, station, vehicle
from twin import generate


def hours_and_kwh(buses, day=DAY):
    stays = stays_on(Buses(**buses), ZURICH, day, 1.0)
    start_s = ZURICH.service_day_start_s(day)
    return [approx(((a - start_s) / HOUR, (d - start_s) / HOUR, kwh)) for a, d, kwh in stays]


def test_a_bus_charges_between_its_trips_and_overnight():
    found = hours_and_kwh({"departures": ["06:00", "07:00"], "trip_min": 45})
    assert found == [(6.75, 7, 39.15), (7.75, 30, 39.15)]


def test_a_short_layover_leaves_the_rest_for_the_next():
    found = hours_and_kwh({"departures": ["06:00", "07:00"], "trip_min": 57})
    assert found == [(6.95, 7, 49.59), (7.95, 30, 2 * 49.59 - 15)]


def test_a_bus_that_would_run_empty_waits_and_another_goes():
    weak = {"battery_kwh": 80, "departures": ["06:00", "07:00", "08:00"], "trip_min": 57}
    assert hours_and_kwh(weak)[0] == (6.95, 8, 49.59)


def test_trips_out_are_joined_with_trips_back_on_their_route():
    out, other = Trip(0, 1200, "1", returns=False), Trip(0, 600, "2", returns=False)
    too_early, back = Trip(900, 2000, "1", leaves=False), Trip(1500, 3000, "1", leaves=False)
    assert tours_on([out, other, too_early, back], DAY) == [
        (0, 3000, 2700, "1"),
        (0, 1200, 1200, "2"),
    ]


def test_times_follow_the_wall_clock_on_the_day_that_it_changes():
    day = date(2021, 3, 28)
    (stay,) = stays_on(Buses(departures=["06:00"], trip_min=30), ZURICH, day, 1.0)
    assert ZURICH.iso(stay.arrival_s) == "2021-03-28T06:30:00+02:00"


def test_a_trip_beyond_the_battery_is_named():
    with pytest.raises(InputError, match=r"trip at 25:10 drives 400 minutes.* 348 kWh.* is 280"):
        check_range(Buses(departures=["25:10"], trip_min=400))


def test_generate_takes_its_buses_from_the_timetable():
    site = station(buses={"departures": ["12:00", "23:50"], "trip_min": 30})
    sessions = generate(site, DAY, 1).sessions
    buses = [s.vehicle for s in sessions if s.kind == "bus"]
    assert [ZURICH.iso(bus.arrival_s)[11:16] for bus in buses] == ["00:20", "12:30"]
    assert {(bus.energy_kwh, bus.max_kw) for bus in buses} == {(26.1, 300)}
    assert len(sessions) > 20
    assert len(generate(site, DAY, 1, vehicles="none").sessions) == 2


def test_generate_refuses_days_that_the_feed_lacks():
    trips = [Trip(0, 60, calendar=Calendar(first=date(2020, 1, 1), last=date(2020, 12, 31)))]
    with pytest.raises(InputError, match="runs from 2020-01-01 to 2020-12-31"):
        generate(station(buses={"trips": trips}), DAY, 1)


def test_the_controller_expects_the_buses_except_on_a_holiday():
    def expected_kw(calendar):
        trips = [Trip(h * 3600, h * 3600 + 1800, calendar=calendar) for h in (6, 7)]
        forecaster = ArrivalForecaster(History(station(buses={"trips": trips})), ZURICH)
        return forecaster.forecast(MIDNIGHT)[0]

    usual_kw = expected_kw(Calendar())
    assert usual_kw[390:420] == approx(26.1 * 2)
    assert usual_kw[:390].sum() == 0
    assert expected_kw(Calendar(removed=frozenset([DAY]))).sum() == 0


@pytest.mark.parametrize(("last", "expected_kwh"), [(DAY, 0), (date(2021, 1, 1), 100)])
def test_buses_are_learnt_only_once_the_feed_has_run_out(last, expected_kwh):
    trips = [Trip(0, 60, calendar=Calendar(frozenset([6]), last=last))]
    history = History(station(buses={"trips": trips}))
    history.add_arrivals([vehicle(at_h=-12, declared_h=-11, kwh=100, nominal=300, most=300)])
    forecaster = ArrivalForecaster(history, ZURICH)
    forecaster._was_watched = lambda day: day == ZURICH.day(MIDNIGHT) - 1
    assert forecaster.forecast(MIDNIGHT).sum() / 60 == approx(expected_kwh)
