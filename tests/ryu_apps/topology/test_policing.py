from hypothesis import given, strategies as st

from ryu_apps.topology.policing import RateLimit, Throttled
from tests.te_core.control.driven import Log


@given(st.lists(st.floats(0, 0.3), max_size=200))
def test_a_key_gets_its_burst_and_its_rate_but_no_more(gaps):
    now, allowed = 0.0, 0
    limit = RateLimit(10, 5, lambda: now)
    for gap in gaps:
        now += gap
        allowed += limit.allows("flooding")
    assert min(len(gaps), 5) <= allowed <= 5 + 10 * now + 1e-3
    assert limit.allows("quiet")


def test_a_message_is_said_once_a_minute_and_what_is_left_out_is_counted():
    now, log = 0.0, Log()
    events = Throttled(log, lambda: now)
    for number in [0, 0, *range(25)]:
        events.warn("dropped", f"host {number}")
    events.info("moved", "another kind")
    assert (log.of("dropped"), len(log)) == ([f"host {n}" for n in range(10)], 11)
    now = 60.0
    events.warn("dropped", "host 0")
    assert log[-1] == ("dropped", "host 0 (15 more of this kind were left out)")
