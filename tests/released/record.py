"""Records the checked-out commit's interface: `python -m tests.released.record NAME`.

Run it once for each release, with the release's name. The tests hold the product to every record,
so never edit one. The demos need root, so copy `demos.txt` from the last record and add to it.
"""

import re
import sys

from tests.needs import ROOT
from tests.released import declared, offline, running
from tests.released.facts import RECORDS, to_text

#: Each gives the facts of the file with its name.
PARTS = {
    "commands": declared.commands,
    "configuration": declared.configuration,
    "python": declared.python,
    "members": declared.members,
    "outputs": offline.outputs,
    "rest": running.rest,
    "answers": running.answers,
    "metrics": running.metrics,
}


def record(folder):
    texts = {f"{part}.txt": to_text(observe()) for part, observe in PARTS.items()}
    for page in (ROOT / "docs").rglob("*.md"):
        if examples := re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
            texts[f"example-{page.stem}.txt"] = "\n".join(examples)
    folder.mkdir()
    for name, text in texts.items():
        (folder / name).write_text(text)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if (RECORDS / sys.argv[1]).exists():
        sys.exit(f"{sys.argv[1]} is recorded already")
    record(RECORDS / sys.argv[1])
