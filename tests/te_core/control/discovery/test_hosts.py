from collections import Counter

import pytest
from hypothesis import given, strategies as st

from te_core.control.discovery import HostTable
from tests.te_core.control.discovery.facts import host
from tests.te_core.control.driven import Log

FIRST, RIVAL = host("10.0.0.1", 1, 1), host("10.0.0.1", 2, 1, "02:00:00:00:00:bb")


def table_with(*hosts, **limits):
    table = HostTable(Log(), str, **limits)
    for each in hosts:
        table.heard(each, 0)
    return table


def probe(table, until, answering=(), connected=(1, 2)):
    while (now := table.next_timer()) is not None and now <= until:
        for asked in table.due(now, connected):
            if asked in answering:
                table.heard(asked, now)
    return list(table.hosts.values())


def test_an_address_stays_with_a_host_that_answers():
    table = table_with(FIRST, RIVAL)
    assert probe(table, 100, [FIRST]) == [FIRST]
    assert len(table.events.of("address-conflict")) == 1


@pytest.mark.parametrize("connected", [(1, 2), (2,)])
def test_an_address_goes_to_its_claimant_within_seconds_if_its_host_is_silent(connected):
    table = table_with(FIRST, RIVAL)
    assert probe(table, 2, connected=connected) == [RIVAL]
    assert table.on(FIRST.end) == [] and table.on(RIVAL.end) == [RIVAL]
    assert table.events.of("host-moved")


def test_a_silent_host_is_soon_looked_for_but_forgotten_only_late():
    missed = []
    table = table_with(FIRST, missing=missed.append)
    assert probe(table, table.refresh + 20) == missed == [FIRST]
    assert probe(table, table.refresh + 30) == []


@pytest.mark.parametrize(("evict", "left"), [(True, []), (False, [FIRST])])
def test_a_silent_host_in_doubt_is_soon_forgotten_if_that_is_asked_for(evict, left):
    table = table_with(FIRST)
    table.doubt([FIRST], 0, evict)
    assert probe(table, 2) == left


@pytest.mark.parametrize(("delay", "owner"), [(5, FIRST), (15, RIVAL)])
def test_a_host_that_was_only_slow_gets_its_address_back(delay, owner):
    table = table_with(FIRST, RIVAL)
    assert probe(table, delay, [RIVAL]) == [RIVAL]
    table.heard(FIRST, delay)
    assert probe(table, delay + 1, [RIVAL]) == [owner]


def test_the_hosts_of_a_switch_with_no_session_stay():
    assert probe(table_with(FIRST), 100, connected=()) == [FIRST]


def test_only_a_change_is_announced():
    changes = []
    table = table_with(FIRST, FIRST, changed=lambda: changes.append(1))
    probe(table, 20, [FIRST])
    assert len(changes) == 1
    table.forget([FIRST], 20)
    assert len(changes) == 2


@pytest.mark.parametrize(
    ("limit", "key"), [("most_per_port", "max_per_port"), ("most", "max_hosts")]
)
def test_a_limit_refuses_newcomers_names_its_setting_and_frees_up(limit, key):
    second = host("10.0.0.2", 1, 1)
    table = table_with(FIRST, second, **{limit: 1})
    assert list(table.hosts.values()) == [FIRST]
    assert key in table.events.of("too-many-hosts")[0]
    table.forget([FIRST], 0)
    table.heard(second, 0)
    assert list(table.hosts.values()) == [second]


def test_a_mac_that_is_on_two_ports_makes_no_router():
    table = table_with(FIRST, host("10.0.0.2", 2, 1))
    assert table.router_with(FIRST.mac) is None
    table = table_with(FIRST)
    assert table.router_with(FIRST.mac).address == FIRST.address
    assert probe(table, 1) == [FIRST._replace(routes=True)]


def test_a_router_loses_that_role_when_another_port_shows_its_mac():
    table = table_with(FIRST)
    table.router_with(FIRST.mac)
    table.heard(host("10.0.0.2", 2, 1), 0)
    assert not any(each.routes for each in table.hosts.values())


def test_a_claim_wakes_the_prober_and_a_claimant_whose_switch_has_left_does_not_stay():
    woken = []
    table = table_with(FIRST, RIVAL, wake=lambda: woken.append(1))
    assert woken and probe(table, 5, connected=(1,)) == []


hosts = st.builds(host, st.integers(1, 6), st.integers(1, 2), st.integers(1, 2))


@given(st.lists(hosts, min_size=10, max_size=40))
def test_whatever_is_claimed_the_limits_hold_and_a_live_host_keeps_its_address(claims):
    live = host(1, 1, 1)
    table = table_with(live, most_per_port=2, most=4)
    for step, claim in enumerate(claims):
        table.heard(claim, step / 4)
        known = probe(table, (step + 1) / 4, [live])
        assert live in known and len(known) <= 4
        assert max(Counter(each.end for each in known).values()) <= 2
    assert probe(table, 100, [live]) == [live]
