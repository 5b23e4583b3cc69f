"""Times as they are written to files."""

import numpy as np

from controller.local_time import LocalTime
from controller.units import Floats


def iso_stamps(local: LocalTime, times_s: Floats) -> list[str]:
    """Ascending times in ISO 8601 with the station's offset."""
    wall_s = local.wall_s(times_s)
    unit = "s" if (times_s == times_s.round()).all() else "ms"
    clocks = np.datetime_as_string((wall_s * 1000).round().astype("datetime64[ms]"), unit=unit)  # type: ignore[call-overload]
    offsets_min = ((wall_s - times_s) / 60).round().astype(np.int64).tolist()
    suffixes = {
        m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(offsets_min)
    }
    return [clock + suffixes[m] for clock, m in zip(clocks.tolist(), offsets_min, strict=True)]
