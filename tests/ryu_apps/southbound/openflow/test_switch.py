from ryu_apps.southbound.openflow.switch import Switch
from te_core import Plan
from te_core.dataplane.forwarding import build_tables
from te_core.targets.openflow.compiler import Features
from te_core.targets.openflow.rules import SELECT_GROUPS
from tests.strategies import network_of


def test_a_new_session_does_not_take_the_group_ids_of_an_earlier_one():
    network = network_of("AB AC BD CD")
    table = build_tables(network, Plan.igp(network))[0]

    def first_id():
        rules = Switch(network, 0, None, Features(), lambda node: {}).compile(table)
        return min(number for number in rules.groups if number in SELECT_GROUPS)

    assert len({first_id() for _ in range(5)}) > 1
