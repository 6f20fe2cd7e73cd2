"""A lab with a controller that has installed its first plan."""

from contextlib import contextmanager

from mininet_topos.controller import Controller


@contextmanager
def running(open_lab, network, sections=None, lab_options=None, **settings):
    with (
        open_lab(network, **(lab_options or {})) as lab,
        Controller(lab.sandbox, lab.network, sections, **{"interval": 1, **settings}) as controller,
    ):
        lab.connect()
        controller.wait_synced()
        yield lab, controller
        assert "Traceback" not in controller.log()
