"""PV's meter against what the sun and its limit should give."""

from config import Station
from controller.following.response import PROBE_SHARE, Response
from controller.quick import at_hand, lesser
from controller.solar import pv_power_kw

TOLERANCE_SHARE = 0.01  # of the rating


class PvWatch:
    def __init__(self, station: Station) -> None:
        self._pv = pv = at_hand(station.pv)
        self.response = Response(pv.rated_kw, station.control.response_s)  # the expected power
        self.limits = Response(pv.rated_kw, station.control.response_s)
        self.able_kw: float | None = None  # if that is less than the sun promises
        self.extra_kw = 0.0  # if it gives more
        self.runaway_kw: float | None = None

    def commanded(self, time_s: float, limit_kw: float, on_offer_kw: float) -> None:
        self.limits.tell(time_s, limit_kw)
        self.response.tell(time_s, lesser(limit_kw, on_offer_kw - self.extra_kw))

    def check(self, power_kw: float | None, ghi_w_m2: float | None, measured_s: float) -> None:
        if power_kw is None:
            self.able_kw, self.extra_kw, self.runaway_kw = None, 0.0, None
        elif self.response.hear(measured_s, power_kw) and self._needs_judging(power_kw):
            self._judge(power_kw, pv_power_kw(self._pv, ghi_w_m2 or 0.0), measured_s)
        if ghi_w_m2 is None:
            self.extra_kw = 0.0

    def _needs_judging(self, power_kw: float) -> bool:
        is_clear = self.able_kw is None and self.runaway_kw is None and not self.extra_kw
        return not (is_clear and self.response.is_near(power_kw))

    def _judge(self, power_kw: float, sun_kw: float, measured_s: float) -> None:
        rated_kw, from_s = self._pv.rated_kw, measured_s - self.response.patience_s
        expected_kw = self.response.band_kw(from_s, measured_s)
        limit_kw = self.limits.band_kw(from_s, measured_s)
        if expected_kw is None or limit_kw is None:
            return
        is_weak = power_kw < min(expected_kw[0], sun_kw) - TOLERANCE_SHARE * rated_kw
        is_strong = power_kw > max(expected_kw[1], sun_kw) + TOLERANCE_SHARE * rated_kw
        self.able_kw = max(power_kw, 0.0) if is_weak else None
        self.extra_kw = power_kw - sun_kw if is_strong and power_kw <= limit_kw[1] else 0.0
        self.runaway_kw = power_kw if power_kw > limit_kw[1] + PROBE_SHARE * rated_kw else None
