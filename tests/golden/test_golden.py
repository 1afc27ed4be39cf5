"""What release 1 wrote still opens whole, and what it offered is still there. See README.md in this folder."""

import hashlib
import json
import shutil
from pathlib import Path

import msgpack
import pytest

import berthwise
from berthwise.agents.journal import Journal
from berthwise.agents.party_files import HubFile, OperatorFile, PartyFile
from berthwise.agents.runtime.host import Host
from berthwise.protocol.codec import TYPES, decode, encode
from berthwise.protocol.envelope import Part
from berthwise.protocol.extensions import EXTENSIONS
from tests.golden import surface
from tests.support.build import cli

V1 = Path(__file__).parent / "v1"
VERDICTS = json.loads((V1 / "plans/verdicts.json").read_text())
SURFACE = json.loads((V1 / "surface.json").read_text())


def files(pattern):
    found = sorted(str(path.relative_to(V1)) for path in V1.glob(pattern))
    assert found
    return found


def read(name):
    return json.loads((V1 / name).read_text())


def holds(new, old):
    """Whether a document has all of an older one. It may have gained keys."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return isinstance(new, list | tuple) and len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", files("cases/*.json"))
def test_a_case_keeps_every_value(name):
    written = read(name)
    if "start" in written:
        written["start"] += ":00"
    if name.endswith("every-key.json"):
        written["terminals"][0]["closures"][0]["end"] = 35  # noon of the day on which the clocks go forward
    assert holds(berthwise.load_case(V1 / name).to_dict(), written)


def test_a_case_with_a_schedule_gives_the_same_calls():
    assert holds(berthwise.load_case(V1 / "cases/starter/case.toml").to_dict(), read("cases/starter/imported.json"))


@pytest.mark.parametrize("name", files("plans/*/plan.json"))
def test_a_plan_keeps_every_value(name):
    assert holds(berthwise.load_plan(V1 / name).to_dict(), read(name))


@pytest.mark.parametrize("name", VERDICTS)
def test_a_plan_or_its_sheet_gets_the_same_verdict(name):
    verdict = dict(VERDICTS[name])
    case = V1 / verdict.pop("case")
    assert holds(json.loads(cli("check", case, V1 / "plans" / name, "--json").stdout), verdict)
    ours, theirs = (berthwise.load_plan(V1 / "plans" / n, case) for n in (name, Path(name).with_suffix(".json")))
    assert [(b.call, b.terminal, b.position, b.start, b.end, b.buffer, b.cranes) for b in ours.berthings] == [
        (b.call, b.terminal, b.position, b.start, b.end, b.buffer, b.cranes) for b in theirs.berthings
    ]


@pytest.mark.parametrize(
    "name", [name for name in files("ports/*/*.json") if Path(V1, name).with_suffix(".pub").exists()]
)
def test_a_party_file_keeps_every_value_and_makes_its_agents(name):
    kind = {"hub": HubFile, "operator": OperatorFile}.get(Path(name).stem, PartyFile)
    file = kind.model_validate(read(name))
    assert holds(file.to_dict(), read(name))
    if kind is PartyFile:
        assert list(Host(file).agents) == list(file.addresses())


def test_split_still_writes_files_that_release_1_can_read(tmp_path):
    cli("split", V1 / "cases/storm.json", "--out", tmp_path, "--each", "--behaviour", "B=bay_level")
    for name in files("ports/each/*.json"):
        keys = dict.fromkeys(("hub_key", "keys"))
        assert json.loads((tmp_path / Path(name).name).read_text()) | keys == read(name) | keys


@pytest.mark.parametrize("name", ["ports/finished", "ports/cut-short"])
def test_a_hubs_journal_replays(name):
    assert holds(json.loads(cli("replay", V1 / name, "--json").stdout), read(f"{name}/replayed.json"))


@pytest.mark.parametrize("name", files("plans/*/hub.sqlite"))
def test_the_journal_of_a_run_replays_to_its_plan(name):
    plan = read(Path(name).with_name("plan.json"))
    del plan["negotiation"]["shares"]  # worked out after the run
    assert holds(json.loads(cli("replay", V1 / name, "--json").stdout), plan)


@pytest.mark.parametrize("name", files("ports/*/*.sqlite"))
def test_every_frame_of_a_journal_is_read_whole(name):
    journal = Journal(V1 / name, read_only=True)
    frames = [frame for entry in journal.entries() for frame in (entry.heard, entry.said)]
    journal.close()
    assert frames and all(msgpack.unpackb(encode(decode(frame))) == msgpack.unpackb(frame) for frame in frames)


def test_a_half_done_sweep_does_only_what_is_missing(tmp_path):
    out = shutil.copytree(V1 / "sweep/results", tmp_path / "results")
    stored = {path: path.read_bytes() for path in (out / "runs").iterdir()}
    told = []
    rows = berthwise.experiment(V1 / "sweep/sweep.toml", out=out, workers=1, progress=told.append)
    assert (told[0], told[-1]) == ("3 of 6 runs done", "6 of 6 runs done")
    assert stored == {path: path.read_bytes() for path in stored}
    for row, old in zip(rows, read("sweep/rows.json")["runs"], strict=True):
        assert row.keys() >= old.keys() and (row["seed"], row["error"]) == (old["seed"], "")


@pytest.mark.parametrize("name", files("frames/*"))
def test_a_frame_is_read_and_written_as_it_was(name):
    frame = (V1 / name).read_bytes()
    assert encode(decode(frame)) == frame


def test_whatever_the_wire_has_gained_has_a_word():
    def names(kind, body):
        yield kind.__name__
        for field, value in body.items():
            yield f"{kind.__name__}.{field}"
            inner = [
                part for part in getattr(kind.model_fields[field].annotation, "__args__", ()) if isinstance(part, type)
            ]
            part = (inner or [kind.model_fields[field].annotation])[0]
            if hasattr(part, "model_fields"):
                yield from names(part, value[0] if isinstance(value, list) else value)

    released = set()
    for name in files("frames/*"):
        (envelope,) = msgpack.unpackb((V1 / name).read_bytes())
        released |= set(names(TYPES[envelope["type"]], envelope["body"]))
    added = {name for own in EXTENSIONS.values() for name in own}
    for kind in (*TYPES.values(), *Part.__subclasses__()):
        if kind.__name__ in released:
            assert {f"{kind.__name__}.{field}" for field in kind.model_fields} <= released | added
    assert set(TYPES) <= released | added and not released & added


def test_the_outside_client_is_that_of_release_1():
    source = (V1.parents[1] / "outsider.py").read_text().encode()
    assert hashlib.sha256(source).hexdigest()[:16] == "43b9ecd2c561108c"


def plainly(items):
    """A default that is a function has no lasting name."""
    return {item.partition("<function")[0] for item in items}


@pytest.fixture(scope="module")
def today():
    return surface.public()


@pytest.mark.parametrize("part", SURFACE)
def test_nothing_public_has_gone(today, part):
    for name, items in SURFACE[part].items():
        assert plainly(items) <= plainly(today[part][name]), name


@pytest.mark.parametrize("part", ["functions", "commands"])
def test_no_new_argument_is_required(today, part):
    for name, items in SURFACE[part].items():
        assert all("=" in item for item in plainly(today[part][name]) - plainly(items)), name
