import struct

import pytest

from ryu_apps.platform.framework import hub, ofproto15
from ryu_apps.southbound.openflow.reading import read_buckets
from ryu_apps.southbound.openflow.session import Session
from te_core.targets.openflow.counters import UNKNOWN
from tests.ryu_apps.southbound.openflow.scripted import Datapath

GROUP = 7


def octets_after(answer):
    session = Session(Datapath(), 10)
    reading = hub.spawn(read_buckets, session, [GROUP])
    answer(session, session.datapath.next_request())
    return reading.wait()[GROUP].octets.tolist()


@pytest.mark.parametrize(
    ("buckets", "octets"),
    [([(2, 3000), (0, 0)], [3000, 0]), ([(UNKNOWN, UNKNOWN)] * 2, []), ([], [])],
)
def test_buckets_are_read_unless_the_switch_does_not_count_them(buckets, octets):
    body = struct.pack("!H2xII4xQQII", 40 + 16 * len(buckets), GROUP, 1, 2, 3000, 5, 0)
    body += b"".join(struct.pack("!QQ", *bucket) for bucket in buckets)

    def answer(session, xid):
        session.take_reply(session.datapath.reply(xid, ofproto15.OFPMP_GROUP_STATS, body))

    assert octets_after(answer) == octets


def test_a_refusal_counts_as_having_no_counters():
    error = struct.pack("!HH", ofproto15.OFPET_BAD_REQUEST, ofproto15.OFPBRC_BAD_MULTIPART)

    def refuse(session, xid):
        session.take_error(session.datapath.parse(ofproto15.OFPT_ERROR, xid, error))

    assert octets_after(refuse) == []
