"""No container engine or systemd runs here, so these files are validated, and their parts run."""

import asyncio
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import aiomqtt
import pytest
import yaml

from adapters.bridges.ocpp.central import bridge_ocpp
from adapters.mqtt.broker import free_port
from tests.live import live_station, peer_on, running, serving
from tests.mosquitto import Mosquitto, wait_for_port
from tests.ocpp import ocpp_station
from tests.support import RAILWATT, ROOT

DEPLOY = ROOT / "deploy"
SECRETS = dict.fromkeys(re.findall(r"(?m)^(\w+)=$", (DEPLOY / "env.example").read_text()), "sesame")


def run(program, *arguments, **environment):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    command, path = [program, *map(str, arguments)], {"PATH": os.environ["PATH"]}
    return subprocess.run(
        command, env=path | environment, capture_output=True, text=True, check=False
    )


def test_the_compose_file_is_valid_and_starts_only_with_every_secret(tmp_path):
    file = (
        shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns(".env"))
        / "compose.yaml"
    )
    checker = str(Path(sys.executable).with_name("check-jsonschema"))
    assert run(checker, "--builtin-schema", "vendor.compose-spec", file).returncode == 0
    profiles = [f"--profile={name}" for name in ("twin", "ocpp", "sunspec")]
    command = ("docker-compose", "-f", file, *profiles, "config", "-q")
    assert run(*command, **SECRETS).returncode == 0
    for name in SECRETS:
        refused = run(*command, **SECRETS | {name: ""})
        assert (refused.returncode, name in refused.stderr) == (1, True)


def test_images_are_pinned_ports_are_on_loopback_and_mounts_exist():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    images = [s["image"] for s in services if "image" in s] + re.findall(
        r"(?m)^FROM (\S+)", dockerfile
    )
    assert len(images) == 5
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert all(port.startswith("127.0.0.1:") for s in services for port in s.get("ports", []))
    mounts = {v.split(":")[0] for s in services for v in s["volumes"] if v.startswith("./")}
    assert all((DEPLOY / mount).is_dir() for mount in mounts - {"./station"})
    copied = [
        line.split()[1:-1] for line in dockerfile.splitlines() if re.match(r"COPY [^-]", line)
    ]
    assert all((ROOT / name).exists() for names in copied for name in names)
    assert re.search(r"(?m)^USER [1-9]", dockerfile)


async def test_the_images_health_check_tells_a_live_service_from_none(broker, tmp_path):
    _, *check = json.loads(
        re.search(r'CMD (\["python".*\])', (DEPLOY / "Dockerfile").read_text())[1]
    )
    port = free_port()

    def health():
        return run(sys.executable, *check, RAILWATT_SERVICE__HTTP_PORT=str(port)).returncode

    async with serving(live_station(broker, tmp_path, service={"http_port": port})):
        assert await asyncio.to_thread(health) == 0
    assert health() == 1


def test_the_bridge_s_unit_splits_its_name_into_station_and_protocol():
    text = (DEPLOY / "systemd/railwatt-bridge@.service").read_text()
    line = re.search(r"ExecStart=(.*)", text)[1].replace("/opt/railwatt/bin/railwatt", "echo")
    words = shlex.split(line.replace("%i", "st-gallen-ocpp").replace("%%", "%").replace("$$", "$"))
    assert run(*words).stdout == "bridge ocpp /etc/railwatt/st-gallen.toml\n"


@pytest.mark.parametrize("name", ["railwatt", "railwatt-bridge"])
def test_the_unit_is_valid_and_hardened(tmp_path, name):
    text = (
        (DEPLOY / f"systemd/{name}@.service")
        .read_text()
        .replace("/opt/railwatt/bin/railwatt", RAILWATT)
    )
    unit = tmp_path / f"{name}@chur.service"
    for spelling, status in (("WatchdogSec", 0), ("WatchdogSecs", 1)):
        unit.write_text(text.replace("WatchdogSec", spelling))
        assert run("systemd-analyze", "verify", "--recursive-errors=no", unit).returncode == status
    assert (
        run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit).returncode == 0
    )


@pytest.fixture
def shipped_broker():
    """The shipped files as they are, but for their folder and port."""
    if not Mosquitto.program:
        pytest.skip("mosquitto is not installed")
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), free_port()
        folder.chmod(0o755)  # as root, Mosquitto turns into its own user
        (folder / "data").mkdir()
        (folder / "config").mkdir()
        for file in (DEPLOY / "mosquitto").iterdir():
            text = (
                file.read_text().replace("/mosquitto/", f"{folder}/").replace("/chur/", "/station/")
            )
            (folder / "config" / file.name).write_text(
                text.replace("listener 1883", f"listener {port} 127.0.0.1")
            )
        environment = SECRETS | {"PATH": f"{os.environ['PATH']}:{Path(Mosquitto.program).parent}"}
        with subprocess.Popen(
            ["sh", folder / "config/start.sh"], env=environment, stdout=subprocess.DEVNULL
        ) as process:
            try:
                wait_for_port(port, process)
                assert "sesame" not in (folder / "data/passwords").read_text()
                yield SimpleNamespace(port=port)
            finally:
                process.kill()


async def test_the_shipped_broker_serves_the_station_and_no_stranger(shipped_broker, tmp_path):
    site = live_station(
        shipped_broker, tmp_path, mqtt={"username": "controller", "password": "sesame"}
    )
    async with (
        serving(site),
        peer_on(shipped_broker, username="devices", password="sesame") as devices,
    ):
        await devices.hears("status", mode="normal")
        await devices.hears("setpoint/battery")
    bridge = ocpp_station(
        shipped_broker, tmp_path, mqtt={"username": "devices", "password": "sesame"}
    )
    async with peer_on(shipped_broker, {}, username="viewer", password="sesame") as viewer:
        async with running(bridge_ocpp, bridge):
            await viewer.shows("bridge/ocpp", mode="degraded")
    for login in ({}, {"username": "controller", "password": "guess"}):
        with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
            async with aiomqtt.Client("127.0.0.1", shipped_broker.port, **login):
                pass
