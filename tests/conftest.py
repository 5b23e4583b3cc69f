import os

import pytest
from hypothesis import settings

from tests.influxd import Influxd
from tests.mosquitto import Mosquitto
from tests.support import SHARED

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("shared") and not SHARED.is_dir():
        pytest.skip("the reference cases are not beside this checkout")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def start_broker(tmp_path):
    if not Mosquitto.program:
        pytest.skip("mosquitto is not installed")
    started = []

    def start(config="allow_anonymous true"):
        started.append(Mosquitto(tmp_path, config).start())
        return started[-1]

    yield start
    for each in started:
        each.kill()


@pytest.fixture
def broker(start_broker):
    return start_broker()


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    if not Influxd.program:
        pytest.skip("influxd is not installed")
    server = Influxd(tmp_path_factory.mktemp("influxd"))
    yield server.start()
    server.close()
