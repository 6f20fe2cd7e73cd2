from te_core.control.link_state import FlapDamper


def test_the_hold_doubles_up_to_its_limit_and_is_forgotten_in_time():
    damper = FlapDamper(hold=1.0, longest=6.0)
    holds = []
    for now in (0.0, 2.0, 4.0, 6.0, 100.0):
        assert damper.update({7}, now) == {}
        holds.append(damper.update(set(), now + 0.5)[7] - now - 0.5)
    assert holds == [1, 2, 4, 6, 1]
    assert damper.update(set(), 101.5) == {}
