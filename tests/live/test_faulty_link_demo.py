import json
import subprocess
import sys


def test_the_demo_finds_avoids_and_clears_the_link(open_lab):
    # A shorter counter step halves the control interval.
    command = "edgesteer demo faulty-link --json --scheme tunnels --set counter_step=0.25"
    done = subprocess.run(
        [sys.executable, "-m", *command.split()], capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    outcome = json.loads(done.stdout)
    assert outcome["faulty_link"] in outcome["suspects"]
    assert outcome["packets_lost_while_avoided"] < outcome["packets_lost"] / 2
    assert "packets get through" in done.stderr
