"""A real Mosquitto on a free loopback port, for tests and benchmarks."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import time

from adapters.mqtt.broker import free_port


def wait_for_port(port, process):
    for _ in range(1500):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        if process.poll() is not None:
            break
        time.sleep(0.02)
    raise RuntimeError(f"{process.args} did not open port {port}")


class Mosquitto:
    program = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")

    def __init__(self, folder, config="allow_anonymous true"):
        self.port = free_port()
        self.file = folder / f"mosquitto-{self.port}.conf"
        self.file.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{config}\n"
        )

    def start(self):
        with self.file.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen([self.program, "-c", self.file], stderr=log)
        wait_for_port(self.port, self.process)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)
