"""The snippets of docs/extending.md, added as the text after each says."""

import re

from tests.examples.following import copy_with, edgesteer
from tests.needs import ROOT
from tests.ryu_apps.operated import Operated


def copy_with_snippet(tree, heading):
    page = (ROOT / "docs" / "extending.md").read_text()
    found = re.search(
        rf"^## {heading}\n.*?```python\n(.*?)```(.*?```text\n.*?)```", page, re.S | re.M
    )
    return copy_with(tree, *found.groups())


def test_the_scheme_plans_shortest_paths(tmp_path):
    tree = copy_with_snippet(tmp_path, "A scheme")
    flags = ["--scheme", "mine", "--set", "headroom=0.2", "--json"]
    plan = edgesteer(tree, "plan", "abilene", "gravity", *flags).json
    assert (plan["scheme"], plan["mlu"]) == ("mine", plan["igp_mlu"])


def test_the_extension_greets(tmp_path):
    tree = copy_with_snippet(tmp_path / "tree", "An extension")
    sections = {"edgesteer": {"scheme": "igp"}, "greeting": {"text": "good day"}}
    with Operated(tmp_path, tree=tree, **sections) as controller:
        assert controller.get("/v1/greeting") == {"text": "good day", "plans": 1}
