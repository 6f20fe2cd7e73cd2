from ipaddress import ip_address

import pytest

from ryu_apps.schemes.multihoming import ProbeSettings
from te_core import InputError
from tests.te_core.schemes.multihoming.sites import multihomed


def test_a_target_belongs_to_the_destination_that_holds_it():
    options = ProbeSettings(targets="10.0.4.9", interval="50 ms").options(multihomed())
    assert (options.targets, options.interval) == ({"Cloud": ip_address("10.0.4.9")}, 0.05)


@pytest.mark.parametrize(
    ("targets", "cause"),
    [
        ("10.0.1.9", "not in a node with 'role: internet'"),
        ("192.0.2.1", "not in a node"),
        ("10.0.4.9, 10.0.4.8", "both in 'Cloud'"),
    ],
)
def test_bad_targets_are_refused(targets, cause):
    with pytest.raises(InputError, match=cause):
        ProbeSettings(targets=targets).options(multihomed())
