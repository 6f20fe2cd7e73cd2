from hypothesis import given, strategies as st

from te_core.control.discovery import Ownership
from te_core.control.discovery.exporting import with_hosts
from te_core.control.discovery.merging import SwitchFacts, merge
from te_core.formats import network_to_yaml
from te_core.model import Declared, Network
from tests.te_core.control.discovery.facts import cables, declared, host, version_2

FOUND = {dpid: SwitchFacts(f"s{dpid}") for dpid in (1, 2, 3)}
PORTS = dict.fromkeys(FOUND, (1, 2, 3, 4, 5))
FILES = [
    Declared(),
    version_2("partial: true\nnodes: [{name: s1, prefixes: [10.0.0.0/29]}]"),
    version_2("partial: true\nnodes: [{name: s2, attachments: [1, 2]}]"),
]
addresses = st.sampled_from(
    ["10.0.0.2", "10.0.0.3", "10.0.0.9", "172.16.0.1", "fd01::1", "fe80::2"]
)
hosts = st.lists(
    st.builds(host, addresses, st.integers(1, 3), st.integers(1, 2)),
    min_size=1,
    unique_by=lambda each: each.address,
)


@given(st.sampled_from(FILES), hosts)
def test_an_exported_file_gives_the_same_network_and_pins_the_same_hosts(file, claims):
    found = merge(file, FOUND, cables("13-23 14-24 25-33"), 1e7, Network.empty()).network
    before = Ownership(found)
    admitted = [each for each in claims if not before.refusal(each)]
    text = network_to_yaml(with_hosts(before, PORTS, admitted))
    loaded = merge(declared(text), {}, [], None, Network.empty()).network
    assert (loaded.by_dpid, loaded.links) == (found.by_dpid, found.links)
    after = Ownership(loaded)
    for each in admitted:
        assert after.refusal(each) is None
        elsewhere = each._replace(dpid=each.dpid % 3 + 1)
        assert bool(after.refusal(elsewhere)) != each.address.is_link_local
        assert after.needs_label(each) == each.address.is_link_local
    assert "02:00:00:00:00:aa" not in text
