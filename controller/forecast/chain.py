"""How the load of demand windows strays from the typical day, as a Markov chain.

A stray is a slow part, which lasts for much of a demand period, plus a fast part that fades within
hours. States are the pairs of a few values of each.
"""

import math
from functools import cached_property

import numpy as np

from controller.forecast.profile import coarsened, day_types
from controller.forecast.typical import Row, TypicalDays
from controller.units import DAY_MINUTES, Floats

SLOW_SCORES = np.array([-1.0, 0.0, 1.0]) * 2**0.5
SLOW_SHARES = np.array([0.25, 0.5, 0.25])
SLOW_MOVES = np.array([[-1.0, 1.0, 0.0], [0.5, -1.0, 0.5], [0.0, 1.0, -1.0]])  # for each memory
FAST_SCORES = np.array([-1.8, -0.7, 0.2, 1.0, 1.7, 2.3, 2.9, 3.6])  # dense where peaks are set
FAST_WIDTHS = np.array([1.27, 1.0, 0.85, 0.75, 0.65, 0.6, 0.65, 0.7])
LEAST_FAST = 0.01
TAILS = np.linspace(0.3, 1.8, 16)  # tried, as factors on the fast part's upper half
TAIL_QUANTILE = 0.97
TAIL_POWER = 4  # of the load above that quantile, so that the few highest windows decide
# A peak raised for a tail that never comes is paid in full, and one raised late costs little more.
TAIL_TRUST = 0.92
TAIL_PRIOR_DAYS = 3  # as if so many days had followed the bell curve


def _fast_moves(scores: Floats, memory: float) -> Floats:
    """[score, fast state]: the chances of the next window."""
    apart = (FAST_SCORES - memory * scores[:, None]) ** 2 / (2 * (1 - memory**2) + 1e-3)
    weights: Floats = np.exp(apart.min(axis=1, keepdims=True) - apart) * FAST_WIDTHS
    chances: Floats = weights / weights.sum(axis=1)[:, None]
    return chances


FAST_SHARES = _fast_moves(np.zeros(1), 0.0)[0]
SHARES = np.kron(SLOW_SHARES, FAST_SHARES)  # of the time, by state
HIGH_STATE = FAST_SCORES.size + 4  # an ordinary day, and a window that is high once in twenty


class StrayChain:
    """Strays are in units of the typical day's scale. A `place` is a window's within its hour."""

    def __init__(self, typical: TypicalDays, window_minutes: int, slow_days: float) -> None:
        self._typical, self._minutes = typical, window_minutes
        self._fading = window_minutes / DAY_MINUTES / slow_days
        self._past = past = coarsened(typical.strays, window_minutes).ravel()
        per_hour = 60 // window_minutes
        lasting = max(_mean_product(past, range(4 * per_hour, 24 * per_hour, per_hour)), 0.0)
        passing = max(_mean_product(past, range(1)) - lasting, LEAST_FAST**2)
        self.slow = SLOW_SCORES * np.sqrt(lasting + typical.day_spread**2)
        self.fast_spread = float(np.sqrt(passing))
        thirds = coarsened(typical.strays, window_minutes // 3).reshape(-1, 3)
        # How much a window's end differs from its start, which the battery cannot know in time.
        self.unseen_spread = _mean_product(thirds[:, 2] - thirds[:, 0], range(1)) ** 0.5 / 3
        # By place, since a load that is metered by the hour changes only on the hour.
        self._memories = [
            float(np.clip(1 - change / (2 * passing), 0, 1))
            for change in _mean_square_changes(past, per_hour)
        ]
        self.fast_scores = self._calibrated_scores()

    @cached_property
    def moves(self) -> list[Floats]:
        """By place: [state, state of the next window]."""
        slow = np.eye(SLOW_SCORES.size) + self._fading * SLOW_MOVES
        return [np.kron(slow, _fast_moves(FAST_SCORES, memory)) for memory in self._memories]

    def next_shares(self, today: Floats, stray: float, place: int) -> Floats:
        """The chances of each state after a window with that stray, and today's minutes so far."""
        slow = self._slow_part(today)
        slow_shares = np.maximum(1 - abs(self.slow - slow) / self.slow[-1], 0.0)
        # Between the two nearest states, for each slow part, so that the stray itself is kept.
        scores = (stray - self.slow) / self.fast_spread
        places = np.interp(scores, self.fast_scores, np.arange(FAST_SCORES.size))
        fast_shares = np.maximum(1 - abs(np.arange(FAST_SCORES.size) - places[:, None]), 0.0)
        shares: Floats = (slow_shares[:, None] * fast_shares).ravel() @ self.moves[place]
        return shares

    def _slow_part(self, today: Floats) -> float:
        """The steady Kalman filter's estimate, within the chain's range."""
        before, gain, kept = self._filter
        gain, kept = gain / self._minutes, kept ** (1 / self._minutes)
        slow = before * kept**today.size + gain * _faded_sum(today, kept)
        return float(min(max(slow, self.slow[0]), self.slow[-1]))

    @cached_property
    def _filter(self) -> tuple[float, float, float]:
        """Its estimate after the past days, its gain, and what it keeps from window to window."""
        memory = min(float(np.mean(self._memories)), 0.95)
        noise = self.fast_spread**2 * (1 + memory) / (1 - memory)
        rate = min(np.sqrt(self._fading**2 + self._fading * self.slow[-1] ** 2 / noise), 0.5)
        gain = rate - self._fading
        return gain * _faded_sum(self._past, 1 - rate), gain, 1 - rate

    def _calibrated_scores(self) -> Floats:
        """Stretch the upper half until the chain passes a high load as the past days did.

        A bell curve is far out where peaks are set: a busy line has a ceiling, a quiet one surges.
        """
        scores = np.where(FAST_SCORES > 0, TAILS[:, None], 1.0) * FAST_SCORES
        scores -= (scores @ FAST_SHARES)[:, None]
        typical, tail = self._typical, 1.0
        seen_kw = coarsened(typical.load_kw, self._minutes)
        if (seen_kw := seen_kw[~np.isnan(seen_kw)]).size:
            high_kw = np.quantile(seen_kw, TAIL_QUANTILE)
            profiles = coarsened(typical.profiles[[Row.LOAD_KW, Row.SCALE_KW], :3], self._minutes)
            load_kw, scale_kw = profiles[..., None, None]
            strays = (self.slow[:, None] + self.fast_spread * scores[:, None]).reshape(
                TAILS.size, -1
            )
            powers = np.maximum(load_kw + scale_kw * strays - high_kw, 0.0) ** TAIL_POWER
            mix = np.bincount(day_types(typical.days), minlength=3) / typical.days.size
            expected = mix @ (powers @ SHARES).mean(axis=1)
            real = np.mean(np.maximum(seen_kw - high_kw, 0.0) ** TAIL_POWER)
            found = np.interp(real, expected, TAILS)
            days = seen_kw.size * self._minutes / DAY_MINUTES
            tail += (found - 1) * days / (days + TAIL_PRIOR_DAYS)
        return np.array([np.interp(tail * TAIL_TRUST, TAILS, column) for column in scores.T])


def _mean_product(strays: Floats, lags: range) -> float:
    """Of the pairs so far apart of which both are known; 0 without any."""
    known = ~np.isnan(strays)
    values, weights = np.where(known, strays, 0.0), known.astype(np.float64)
    total, count = (
        sum(each[lag:] @ each[: each.size - lag] for lag in lags if lag < each.size)
        for each in (values, weights)
    )
    return float(total / max(count, 1))


def _mean_square_changes(strays: Floats, per_hour: int) -> Floats:
    """By place: from a window to the next."""
    squares = (np.append(strays, np.nan)[1:] - strays).reshape(-1, per_hour) ** 2
    means: Floats = np.nansum(squares, axis=0) / np.maximum((squares >= 0).sum(axis=0), 1)
    return means


def _faded_sum(strays: Floats, kept: float) -> float:
    weights = np.exp(math.log(kept) * np.arange(strays.size - 1.0, -1.0, -1.0))
    return float(np.where(np.isnan(strays), 0.0, strays) @ weights)
