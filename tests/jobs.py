"""Work for other processes, which must be able to import it."""

import os
import time

from config import InputError
from twin.jobs import Outcome


def square(number):
    if number == 2:
        os._exit(9)
    if number == 3:
        raise InputError("three is refused")
    return Outcome({"square": number * number})


def wait(folder):
    (folder / str(os.getpid())).touch()
    time.sleep(600)
