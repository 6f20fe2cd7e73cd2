import weakref
from time import monotonic

import pytest

from ryu_apps.platform import repairs as ryu_repairs
from ryu_apps.platform.framework import parser13, parser15


@pytest.mark.parametrize("parser", [parser13, parser15])
def test_an_instruction_is_remembered_until_its_group_is_long_gone(parser, monkeypatch):
    def read(group):
        buffer = bytearray()
        parser.OFPInstructionActions(4, [parser.OFPActionGroup(group)]).serialize(buffer, 0)
        instruction = parser.OFPInstruction.parser(bytes(buffer), 0)
        assert instruction.actions[0].group_id == group
        return instruction

    now = monotonic() + 3600
    monkeypatch.setattr(ryu_repairs, "monotonic", lambda: now)
    old = weakref.ref(read(7001))
    now += 10
    read(7002)
    assert read(7001) is old()
    now += 3600
    new = read(7003)
    assert old() is None
    assert read(7003) is new
