import re

import pytest

import te_core
from ryu_apps.config import load_config
from ryu_apps.registry import extension_types
from te_core.control.settings import LoopSettings
from tests.needs import ROOT

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.S)


def test_the_python_example_runs_and_every_public_name_is_documented(capsys):
    (example,) = blocks("python.md", "python")
    exec(example, {})
    assert "A-B is down" in capsys.readouterr().out
    assert [
        name for name in te_core.__all__ if f"`{name}" not in (DOCS / "python.md").read_text()
    ] == []


def test_the_example_configurations_load(tmp_path):
    (example,) = blocks("configuration.md", "ini")
    (tmp_path / "edgesteer.conf").write_text(example)
    for folder in (tmp_path, ROOT):
        assert load_config(folder / "edgesteer.conf", pytest.fail).network.name == "abilene"


def test_every_configuration_key_is_documented():
    page = (DOCS / "configuration.md").read_text()
    everything = "".join(path.read_text() for path in DOCS.rglob("*.md"))
    models = {name: kind.settings_type for name, kind in extension_types().items()}
    for section, model in {"edgesteer": LoopSettings, **models}.items():
        assert not model.model_fields or f"`[{section}]`" in page
        assert [key for key in model.model_fields if f"`{key}`" not in everything] == []


def test_every_link_between_pages_leads_somewhere():
    for page in [ROOT / "README.md", *DOCS.rglob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
                slugs = [
                    re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
                ]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"
