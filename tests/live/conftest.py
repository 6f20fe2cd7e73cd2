"""Labs for live tests. Share one across a module: `with open_lab(network) as lab: yield lab`."""

import pytest

from mininet_topos.builtin import resolve
from mininet_topos.lab import Lab
from mininet_topos.links.openvswitch import PROGRAMS
from mininet_topos.scaling import lab_factor, scale
from te_core.formats import load_network
from tests.needs import need_programs, need_root


@pytest.fixture(scope="session")
def open_lab():
    """`Lab`, on a machine that can run one. A built-in name stands for that network, scaled."""
    need_root()
    need_programs("ip", "tc", "nft", *PROGRAMS)

    def make(network, **options):
        if isinstance(network, str):
            network = load_network(resolve(network))
            network = scale(network, lab_factor(network))
        return Lab(network, **options)

    return make
