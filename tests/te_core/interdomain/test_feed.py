import pytest
from hypothesis import given, strategies as st

from te_core import InputError
from te_core.interdomain.feed import AbstractLink, Feed, Subscription


def publish(feed, width=1.0):
    feed.publish(["A", "B"], [AbstractLink(source="A", target="B", available_bps=width)], [])


def poll(subscription, feed, now=0):
    return subscription.take(now, feed.page(subscription.sequence, subscription.epoch))


@given(st.lists(st.sampled_from(["publish", "burst", "restart", "poll"]), max_size=20))
def test_one_poll_always_brings_a_subscriber_up_to_date(steps):
    feed, subscription = Feed("east", "first"), Subscription("east", 10)
    for number, step in enumerate([*steps, "poll"]):
        if step == "restart":
            feed = Feed("east", str(number))
        for _ in range({"publish": 1, "burst": 20}.get(step, 0)):
            publish(feed, number)
        if step == "poll":
            poll(subscription, feed)
            assert subscription.current(0) == feed.latest


def test_gaps_and_restarts_are_told_apart():
    feed, subscription = Feed("east", "first"), Subscription("east", 10)
    resyncs = []
    for count in (30, 0, 3, 30):
        for _ in range(count):
            publish(feed)
        resyncs.append(poll(subscription, feed))
    assert resyncs == [None, None, None, "gap"]
    assert [each.sequence for each in feed.page(60).advertisements] == [61, 62, 63]
    assert poll(subscription, Feed("east", "second")) == "restart"
    assert (subscription.gaps, subscription.restarts, subscription.current(0)) == (1, 1, None)


def test_a_silent_peer_ages_out_and_an_empty_page_revives_it():
    feed, subscription = Feed("east", "first"), Subscription("east", 10)
    publish(feed)
    poll(subscription, feed, now=0)
    assert (subscription.current(10), subscription.current(11)) == (feed.latest, None)
    poll(subscription, feed, now=12)
    assert subscription.current(12) == feed.latest


@pytest.mark.parametrize("fault", [{"domain": "north"}, {"sequence": 1}, {"sequence": 9}])
def test_a_page_that_makes_no_sense_changes_nothing(fault):
    feed, subscription = Feed("east", "first"), Subscription("east", 10)
    publish(feed)
    publish(feed)
    poll(subscription, feed)
    with pytest.raises(InputError):
        subscription.take(5, feed.page(2).model_copy(update=fault))
    assert (subscription.sequence, subscription.heard_at) == (2, 0)
