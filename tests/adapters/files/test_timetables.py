import re
import tracemalloc
from datetime import date

import pytest

from adapters.files import read_station
from adapters.files.timetables.departures import read_departures
from adapters.files.timetables.gtfs import bus_trips
from config import InputError
from controller.buses import stays_on, tours_on
from tests.gtfs import TABLES, write_feed
from tests.support import DAY, SHARED, ZURICH, station_file


@pytest.mark.parametrize("stop", ["station", "P", "A"])
def test_a_feed_with_platforms_exceptions_frequencies_and_late_times(tmp_path, stop):
    write_feed(tmp_path)
    site = read_station(station_file(tmp_path, buses={"gtfs": "feed.zip", "stops": [stop]}))
    trips = site.buses.trips
    assert tours_on(trips, DAY) == [(85800, 90300, 3900, "1")]
    assert tours_on(trips, date(2021, 6, 16)) == tours_on(trips, date(2021, 6, 20)) == []
    fair = tours_on(trips, date(2021, 6, 19))
    assert fair == [(start_s, start_s + 900, 900, "2") for start_s in (28800, 30000, 31200)]


def test_routes_can_be_chosen(tmp_path):
    assert {trip.route for trip in bus_trips(write_feed(tmp_path), ["P"], ["2"])} == {"2"}


@pytest.mark.parametrize(
    ("stop", "changes", "message"),
    [
        ("Statoin", {}, "no stop has the id or name 'Statoin'; did you mean 'Station'"),
        ("M", {}, "4 bus trips call at 'M' and none starts there"),
        ("P", {"stop_times": None}, "stop_times.txt is missing"),
        ("P", {"trips": "route_id,trip_id\nr1,out"}, "trips.txt has no column 'service_id'"),
        ("P", {"calendar": None, "calendar_dates": None}, "neither calendar.txt nor"),
        ("P", {"calendar": "service_id", "calendar_dates": None}, "has no column 'start_date'"),
        (
            "P",
            {"trips": "route_id,service_id,trip_id"},
            "no trip .* can be used, such as trip back",
        ),
        ("P", {"stops": TABLES["stops"].replace("Far", "Zürich").encode("cp1252")}, "not in UTF-8"),
    ],
)
def test_a_bad_feed_is_explained(tmp_path, stop, changes, message):
    with pytest.raises(InputError, match=message):
        bus_trips(write_feed(tmp_path, **changes), [stop], [])


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("stop_times", "0:00:00,0:00:00", "0:20:00,0:20:00", "ends before it starts"),
        ("stop_times", "0:07:00,0:07:00", "soon,soon", "'soon' is not a time of day"),
        ("stop_times", "0:15:00,A,3", "0:15:00,A", "stop_sequence '' is not a whole number"),
        ("frequencies", "1200", "0", "no headway"),
        ("calendar_dates", "20210619", "20210631", "its service 'fair' has a date"),
        ("trips", "r2,fair", "r2,other", "its service 'other' is in no calendar"),
        ("trips", "r2,fair,loop", "", "is not in trips.txt"),
        ("routes", "r2,2,3", "r2,2,", "routes.txt has no route 'r2' with a type"),
    ],
)
def test_a_bad_trip_is_left_out_and_named(tmp_path, caplog, table, old, new, message):
    feed = write_feed(tmp_path, **{table: TABLES[table].replace(old, new)})
    assert [trip.route for trip in bus_trips(feed, ["P"], [])] == ["1", "1"]
    (warning,) = caplog.messages
    assert f"left out trip loop: {message}" in warning


def test_a_frequency_of_an_unknown_trip_is_named(tmp_path, caplog):
    feed = write_feed(tmp_path, frequencies=TABLES["frequencies"].replace("loop", "lopo"))
    assert len(bus_trips(feed, ["P"], ["2"])) == 1
    (warning,) = caplog.messages
    assert warning.endswith("frequencies.txt repeats trip lopo, which is not in trips.txt")


def test_whole_numbers_may_have_a_point(tmp_path):
    clean = bus_trips(write_feed(tmp_path), ["P"], [])
    names = ("routes", "calendar_dates", "frequencies", "stop_times")
    pointed = {name: re.sub(r"(?m)(,\d+)$", r"\1.0", TABLES[name]) for name in names}
    assert bus_trips(write_feed(tmp_path, **pointed), ["P"], []) == clean


def test_trips_elsewhere_are_neither_judged_nor_held(tmp_path, caplog):
    def peak_bytes(count):
        rows = "".join(f"\nx{n},never,never,F,1" for n in range(count))
        trips = TABLES["trips"] + "".join(f"\nr1,work,x{n}" for n in range(count))
        feed = write_feed(tmp_path, stop_times=TABLES["stop_times"] + rows, trips=trips)
        tracemalloc.start()
        assert len(bus_trips(feed, ["P"], [])) == 5
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(20_000) < peak_bytes(2000) + 100_000
    assert not caplog.messages


def test_a_frequency_runs_until_its_end_even_if_no_whole_headway_is_left(tmp_path):
    feed = write_feed(tmp_path, frequencies=TABLES["frequencies"].replace("09:00", "08:59"))
    assert [trip.start_s for trip in bus_trips(feed, ["P"], ["2"])] == [28800, 30000, 31200]


def test_a_list_s_weekdays_are_read_and_other_columns_are_named(tmp_path, caplog):
    (tmp_path / "d.csv").write_text("departure,weekdays,holidays,empty\n06:05,sat,no,\n")
    assert read_departures(tmp_path / "d.csv", 40)[0].calendar.weekdays == {5}
    assert caplog.messages[0].endswith("no such column is read: 'holidays'")


def test_a_feed_that_is_missing_or_no_zip(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        bus_trips(tmp_path / "feed.zip", ["P"], [])
    (tmp_path / "feed.zip").write_text("<html>")
    with pytest.raises(InputError, match="not a valid GTFS feed"):
        bus_trips(tmp_path / "feed.zip", ["P"], [])


@pytest.mark.parametrize(
    "text",
    [
        "departure\n06:05\n23:50\n",
        "Buses\n\nDeparture\n11:50 PM\n6:05:00\n6:05:00\n",
        "departure;return\n06:05;06:45\n23:50;00:30\n",
        "route,departure,trip_min\n,06:05,40\n,23:50,\n",
    ],
)
def test_a_list_of_departures(tmp_path, text):
    (tmp_path / "d.csv").write_text(text)
    trips = read_departures(tmp_path / "d.csv", 40)
    assert [(trip.start_s, trip.end_s) for trip in trips] == [(21900, 24300), (85800, 88200)]


def test_days_and_errors_in_a_list(tmp_path):
    (tmp_path / "d.csv").write_text("departure,days\n06:05,Fri - Mon\n07:00,tue thu\n")
    trips = read_departures(tmp_path / "d.csv", 40)
    assert [trip.calendar.weekdays for trip in trips] == [{4, 5, 6, 0}, {1, 3}]
    with pytest.raises(InputError, match="line 2: needs a return or a trip_min"):
        read_departures(tmp_path / "d.csv", None)
    (tmp_path / "d.csv").write_text("departure\n06:05\n06:65\n")
    with pytest.raises(InputError, match="line 3: '06:65' is not a time of day"):
        read_departures(tmp_path / "d.csv", 40)


@pytest.mark.shared
def test_zug_s_departures_are_those_that_gtfs_kit_finds():
    import gtfs_kit

    path = SHARED / "data" / "gtfs" / "gtfs_ch_zug.zip"
    trips, feed = bus_trips(path, ["Zug, Bahnhofplatz"], []), gtfs_kit.read_feed(path, "km")
    firsts = feed.stop_times.sort_values("stop_sequence").groupby("trip_id").first()
    counts = set()
    for day in (DAY, date(2021, 4, 5), date(2021, 6, 19)):  # the second is Easter Monday
        running = firsts.loc[feed.get_trips(f"{day:%Y%m%d}").trip_id]
        clocks = running.departure_time[running.stop_id == "8502280"]
        tours = tours_on(trips, day)
        assert [t.departure_s for t in tours] == sorted(map(gtfs_kit.timestr_to_seconds, clocks))
        counts.add(len(tours))
    assert len(counts) == 3


@pytest.mark.shared
def test_all_that_sao_paulo_s_buses_use_is_charged_again(tmp_path):
    buses = {"gtfs": SHARED / "data" / "gtfs" / "spo_gtfs.zip", "stops": ["Pça. Do Correio"]}
    site, day = read_station(station_file(tmp_path, buses=buses)), date(2019, 6, 4)
    tours = tours_on(site.buses.trips, day)
    stays = stays_on(site.buses, ZURICH, day, 1.0)
    charged_kwh = sum(min(kwh, 300 * (end - start) / 3600) for start, end, kwh in stays)
    assert len(tours) > 20
    assert charged_kwh == pytest.approx(0.87 * sum(tour.driving_s for tour in tours) / 60)
