"""Write the golden files of a release. Run it with that release installed, never with a later one:

    python tests/golden/make.py tests/golden/v1

It uses public commands only, except to list the messages.
"""

import contextlib
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import samples
import surface

BEHAVIOURS = ("deterministic", "buffered", "reactive", "collaborative", "recoverable", "robust", "bay_level")
PARTIES = ("terminal-A", "terminal-B", "vessels")


def line(*arguments):
    return [sys.executable, "-m", "berthwise", *map(str, arguments)]


def berthwise(*arguments):
    return subprocess.run(line(*arguments), check=True, capture_output=True, text=True).stdout


def write(path, document):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(document if isinstance(document, str) else json.dumps(document, indent=1) + "\n")


def cases():
    write("cases/every-key.json", samples.EVERY_KEY)
    write("cases/small.json", samples.SMALL)
    write("cases/storm.json", samples.STORM)
    berthwise("init", "cases/starter")
    write("cases/starter/imported.json", berthwise("import", "cases/starter/schedule.csv", *samples.STARTER_OPTIONS))


def plans():
    def save(name, verb, case, *options):
        berthwise(verb, case, "--work", 5000, "--out", f"plans/{name}", *options)
        for sheet in ("json", "csv", "xlsx"):
            verdict = subprocess.run(line("check", case, f"plans/{name}/plan.{sheet}", "--json"), capture_output=True)
            verdicts[f"{name}/plan.{sheet}"] = {"case": case} | json.loads(verdict.stdout)

    verdicts = {}
    for behaviour in BEHAVIOURS:
        save(behaviour, "plan", "cases/small.json", "--behaviour", behaviour, "--robustness")
        save(f"{behaviour}-run", "run", "cases/storm.json", "--behaviour", behaviour, "--inline", "--shares")
    save("every-key", "plan", "cases/every-key.json", "--behaviour", "buffered")
    save("repaired", "plan", "cases/small.json", "--baseline", "plans/buffered/plan.json", "--now", 2)
    save("starter", "plan", "cases/starter/case.toml")
    write("plans/verdicts.json", verdicts)


def deployments():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoint = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    berthwise("split", "cases/storm.json", "--out", "ports/each", "--each", "--behaviour", "B=bay_level")
    for name, options in (("finished", ()), ("cut-short", ("--live", "--speed", 3600))):
        folder = f"ports/{name}"
        berthwise("split", "cases/storm.json", "--out", folder, "--work", 3000)
        agents = subprocess.Popen(line("agent", *(f"{folder}/{party}.json" for party in PARTIES), "--hub", endpoint))
        hub = subprocess.Popen(line("hub", f"{folder}/hub.json", "--listen", endpoint, *options))
        if options:
            status = line("status", f"{folder}/operator.json", "--hub", endpoint, "--json")
            while json.loads(answer := subprocess.run(status, capture_output=True, text=True).stdout)["time"] < 7:
                time.sleep(0.2)
            write(f"{folder}/status.json", answer)
            hub.kill()
            agents.kill()
        hub.wait()
        agents.wait()
        write(f"{folder}/replayed.json", berthwise("replay", folder, "--json"))


def sweep():
    write("sweep/sweep.toml", samples.SWEEP)
    write("sweep/rows.json", berthwise("experiment", "sweep/sweep.toml", "--out", "sweep/results", "--json"))
    for path in [*sorted(Path("sweep/results/runs").iterdir())[::2], *Path("sweep/results").glob("*.csv")]:
        path.unlink()


def frames():
    """One envelope of each type, with every field given."""
    from berthwise.protocol.codec import TYPES, encode
    from berthwise.protocol.envelope import Envelope

    def filled(kind):
        return kind.model_validate(
            {key: samples.FIELDS.get(f"{kind.__name__}.{key}") or samples.FIELDS[key] for key in kind.model_fields}
        )

    Path("frames").mkdir()
    for name, kind in TYPES.items():
        envelope = Envelope("terminal/A", 7, "hub", filled(kind), "hub#3", "deal-1", 2.5, 4, 5)
        Path(f"frames/{name}.msgpack").write_bytes(encode([envelope]))


def main(folder):
    folder.mkdir()
    with contextlib.chdir(folder):
        for step in (cases, frames, plans, deployments, sweep):
            step()
        write("surface.json", surface.public())
        for pattern in ("*.key", "*.lock", "*-journal", "report.html", "journal.jsonl"):
            for path in Path().rglob(pattern):
                path.unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
