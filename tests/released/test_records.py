"""The product against the record of every release. `record.py` says how to add one."""

import re

import pytest

from tests.released.facts import RECORDS, broken, missing_demo_fields, recorded, releases
from tests.released.record import PARTS

each_release = pytest.mark.parametrize("release", releases())


def test_the_first_release_is_recorded():
    assert "167f8bf" in releases()


@pytest.mark.slow
@each_release
@pytest.mark.parametrize("part", PARTS)
def test_every_recorded_fact_still_holds(release, part):
    facts = recorded(release, part)
    assert facts
    changes = broken(facts, PARTS[part]())
    assert not changes, "\n".join(changes)


@each_release
@pytest.mark.parametrize("written_out", [False, True])
def test_a_file_may_have_every_section_empty_or_with_its_defaults(
    cli, tmp_path, release, written_out
):
    sections = {}
    for (section, key), fact in recorded(release, "configuration").items():
        values = sections.setdefault(section, {})
        if written_out and fact.get("default") not in (None, []):
            values[key] = fact["default"]
    sections["[edgesteer]"]["network"] = RECORDS / "inputs" / "network.yaml"
    sections["[frr]"]["routers"] = RECORDS / "inputs" / "routers.yaml"
    if written_out:
        sections["[monitor]"]["domain"] = "west"
    lines = [
        line
        for section, values in sections.items()
        for line in (section, *(f"{key} = {value}" for key, value in values.items()))
    ]
    (tmp_path / "edgesteer.conf").write_text("\n".join(lines))
    assert cli("check", tmp_path / "edgesteer.conf", "--json").json["name"] == "triangle"


@each_release
def test_the_examples_of_the_docs_still_run(release, capsys):
    for page, printed in (("python", "A-B is down"), ("formats", "version: 1")):
        exec((RECORDS / release / f"example-{page}.txt").read_text(), {})
        assert printed in capsys.readouterr().out


@each_release
def test_the_labs_example_runs_up_to_where_it_needs_root(release):
    example, names = (RECORDS / release / "example-lab.txt").read_text(), {}
    exec(example[: example.index("\nwith ")], names)
    assert names["network"].capacities.max() <= 10e6
    assert names["demands"].shape == (12, 12)


@each_release
def test_every_demo_is_still_offered(cli, release):
    offered = re.findall(r"[\w-]+", cli("demo", "--help").out)
    assert {scenario for scenario, _ in recorded(release, "demos")} <= set(offered)


def test_a_demo_that_drops_a_field_is_noticed():
    document = {"scenario": "two-domains", "answers": [], "final_mlu": 0.5, "new": 1}
    missing = set(missing_demo_fields(document))
    assert {"monitor", "baseline_mlu"} <= missing
    assert not missing & document.keys()
