"""The comparison itself: it must notice what breaks a user, and let additions pass."""

import pytest

from tests.released import declared
from tests.released.facts import (
    broken,
    document_fields,
    from_text,
    recorded,
    schema_fields,
    to_text,
)
from tests.released.record import PARTS

FLAG = {"type": "int", "default": 1, "min": 1, "max": 9, "names": ["--count", "-n"]}


def breaks(old, new):
    return bool(broken({("subject", "name"): old}, {("subject", "name"): new}))


@pytest.mark.parametrize(
    ("old", "worse", "better"),
    [
        (FLAG, FLAG | {"type": "float"}, FLAG | {"env": "COUNT"}),
        (FLAG, FLAG | {"default": True}, FLAG | {"default": 1.0}),
        (FLAG, FLAG | {"min": 2}, FLAG | {"min": 0}),
        (FLAG, FLAG | {"max": 8}, {key: FLAG[key] for key in FLAG if key != "max"}),
        (FLAG, FLAG | {"names": ["--count"]}, FLAG | {"names": ["--count", "-c", "-n"]}),
        ({"default": None}, {}, {"default": None, "min": 0}),
        ({"choices": ["a", "b"]}, {"choices": ["a", "c"]}, {"choices": ["c", "b", "a"]}),
        ({"types": ["number"]}, {"types": []}, {"types": ["null", "number"]}),
        ({"requires": ["a"]}, {"requires": ["a", "b"]}, {"requires": []}),
        (2, 1, 2),
    ],
)
def test_a_change_is_noticed_and_an_addition_passes(old, worse, better):
    assert breaks(old, worse)
    assert not breaks(old, better)


@pytest.mark.parametrize("part", PARTS)
def test_a_record_is_read_as_written_and_each_lost_fact_is_named(part):
    facts = recorded("167f8bf", part)
    assert from_text(to_text(facts)) == facts
    assert broken(facts, facts | {("new", "fact"): 1}) == []
    assert len(broken(facts, {})) == len(facts)


def test_the_product_fails_a_record_that_says_otherwise():
    facts = recorded("167f8bf", "commands")
    facts["edgesteer plan", "--top"]["default"] = 11
    facts["edgesteer plan", "--gone"] = {}
    changed, gone = broken(facts, declared.commands())
    assert changed.startswith("edgesteer plan: --top was")
    assert gone == "edgesteer plan: --gone was {}, and is gone"


def test_a_document_gives_its_fields_and_not_its_names():
    document = {"splits": [{"next": {"A-B": 1}, "tag": None}, {"next": {}, "tag": 2}]}
    assert document_fields(document) == {
        ".splits": {"types": ["array"]},
        ".splits[].next": {"types": ["object"]},
        ".splits[].next.*": {"types": ["number"]},
        ".splits[].tag": {"types": ["number"]},
    }


def test_a_model_may_be_renamed_but_an_answer_may_not_turn_null():
    def fields(model, field):
        root = {"$defs": {model: {"type": "object", "properties": {"mlu": field}}}}
        return schema_fields({"$ref": f"#/$defs/{model}"}, root, "200", is_input=False)

    number = {"type": "number"}
    assert fields("Old", number) == fields("New", number)
    nullable = fields("Old", {"anyOf": [number, {"type": "null"}]})
    assert breaks(fields("Old", number)["200.mlu"], nullable["200.mlu"])
