"""The timekeeper's decisions, with no clock."""

import numpy as np
import pytest

from gnuradio.snc._radio.timetable import RadioClock, Timetable


def table(clearing=0):
    made = Timetable(0.25, 0.01, 0.02, clearing)
    made.restart(1, 1e6)
    return made


def test_slots_that_have_passed_are_skipped_and_none_is_announced_twice():
    times = table()
    assert times.next_start(1) == times.next_start(1.2) == 1.25
    times.note_announced()
    assert times.next_start(1.2) == pytest.approx(1.26)
    assert times.next_start(1.503) == pytest.approx(1.51)


def test_a_stall_grows_the_lead_once_and_it_keeps_to_its_bounds():
    times = table()
    for at in 2, 2.01, 2.02:
        times.note_fault(at)
    assert times.lead == pytest.approx(1.1 * 0.025)
    for at in range(3, 100):
        times.note_fault(at)
    assert times.lead == 0.25
    for _ in range(10000):
        times.note_announced()
    assert times.lead == 0.005


def test_a_radio_is_given_time_to_discard_a_late_burst():
    times = table(clearing=0.1)
    times.note_fault(2)
    assert times.next_start(2) == pytest.approx(2.13)


@pytest.mark.parametrize("pace", [1, 0.25])
def test_the_clocks_pace_outlasts_a_slow_reading_and_a_jump(pace):
    clock = RadioClock()
    for host in np.arange(20) / 10:
        clock.take(host, pace * (host + 0.05 * (host == 0.1)) + 7 * (host > 1))
        assert clock.pace == pytest.approx(pace) or (pace < 1 and host < 0.45)
    assert clock.host_time(clock.radio_time(2)) == pytest.approx(2)
    assert clock.radio_time(2) == pytest.approx(2 * pace + 7)
