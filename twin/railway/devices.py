"""Substations, trains and stores as the circuit sees them: paper D's figures 2 and 3."""

import numpy as np

from config.railway import Store, Supply
from config.railway.supply import Substation
from controller.units import Floats
from twin.railway.circuit import Devices

UNLIMITED = 1e15
COLLAPSE_SHARE = 0.3  # of the no-load voltage; below it a train cannot be said to run
STORE_RAMP_SHARE = 0.01  # of the no-load voltage, over which a store comes to full power


def _stacked(shape: tuple[int, ...], **fields: Floats | float) -> Floats:
    return np.array([np.broadcast_to(fields[name], shape) for name in Devices._fields])


def substation_device(supply: Supply, substation: Substation, steps: int) -> Floats:
    """A source behind a diode and a resistance, and if reversible a sink behind another."""
    return _stacked(
        (1, steps),
        draw_s=1 / substation.feed_back_ohm if substation.inverter_above_v else 0.0,
        draw_above_v=substation.inverter_above_v or supply.no_load_v,
        draw_w=UNLIMITED,
        feed_s=1 / substation.resistance_ohm,
        feed_below_v=supply.no_load_v,
        feed_w=UNLIMITED,
        most_a=UNLIMITED,
    )


def train_devices(supply: Supply, power_kw: Floats, most_a: float | None) -> Floats:
    """Constant power up to a current. Braking current fades out towards `max_v`.

    Below the collapse voltage a train is a resistor, so that the search ends and shows the place.
    """
    draw_w, feed_w = 1000 * power_kw.clip(min=0), -1000 * power_kw.clip(max=0)
    collapse_v, most_a = COLLAPSE_SHARE * supply.no_load_v, most_a or UNLIMITED
    fading_a = (feed_w / supply.taper_from_v).clip(max=most_a)
    return _stacked(
        power_kw.shape,
        draw_s=(draw_w / collapse_v).clip(max=most_a) / collapse_v,
        draw_above_v=np.where(power_kw > 0, 0.0, UNLIMITED),
        draw_w=draw_w,
        feed_s=fading_a / (supply.max_v - supply.taper_from_v),
        feed_below_v=supply.max_v,
        feed_w=feed_w,
        most_a=most_a,
    )


def store_device(supply: Supply, store: Store, steps: int) -> Floats:
    """At its rating; the load flow lowers that where the store is full or empty."""
    power_w = 1000 * store.power_kw
    ramp_s = power_w / (STORE_RAMP_SHARE * supply.no_load_v**2)
    return _stacked(
        (1, steps),
        draw_s=ramp_s,
        draw_above_v=(1 + store.charge_margin_share) * supply.no_load_v,
        draw_w=power_w,
        feed_s=ramp_s,
        feed_below_v=(1 - store.discharge_margin_share) * supply.no_load_v,
        feed_w=power_w,
        most_a=store.max_current_a or UNLIMITED,
    )


def store_course(store: Store, wanted_kw: Floats, hours: float) -> tuple[Floats, Floats, Floats]:
    """Paper D's (6): energy at each step's end, and the most it can take and give in the step."""
    least_kwh, most_kwh = store.min_soc * store.energy_kwh, store.max_soc * store.energy_kwh
    start_kwh = least_kwh if store.initial_soc is None else store.initial_soc * store.energy_kwh
    in_h, out_h = hours * store.charge_efficiency, hours / store.discharge_efficiency
    held_kwh = [start_kwh]
    for change_kwh in (wanted_kw * np.where(wanted_kw > 0, in_h, out_h)).tolist():
        now = held_kwh[-1]
        then = now + change_kwh
        if not least_kwh <= then <= most_kwh:
            then = min(max(then, min(least_kwh, now)), max(most_kwh, now))
        held_kwh.append(then)
    before_kwh = np.array(held_kwh[:-1])
    take_kw = ((most_kwh - before_kwh) / in_h).clip(0, store.power_kw)
    give_kw = ((before_kwh - least_kwh) / out_h).clip(0, store.power_kw)
    return np.array(held_kwh[1:]), take_kw, give_kw
