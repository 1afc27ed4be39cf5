"""The Mesa model, and the page and the report in headless Chromium."""

import shutil
import signal
import subprocess

import mesa
import pytest

import berthwise
from berthwise.agents.terminal.agent import TerminalAgent
from berthwise.files import BUNDLED
from tests.support.build import call, case, command, storm_port, terminal, write

NAMES = ("<script>alert(1)</script>", "한진 부산")
PORT = case(
    call(NAMES[0], length=100, terminal="A", eta=9, moves=12),
    call(NAMES[1], length=100, terminal="B", moves=6),
    terminals=[terminal("A"), terminal("B")],
    costs={"turnaround": 1, "transfer": 3},
)


@pytest.mark.parametrize("name", ["default", "closure", "buffered", "bay-level"])
def test_the_model_gives_the_outcome_of_run(name):
    model = berthwise.PortModel(BUNDLED / f"{name}.toml", seed=2, work=3000, hours=12)
    model.run_model()
    ran = berthwise.run(BUNDLED / f"{name}.toml", seed=2, work=3000, inline=True)
    assert model.plan.but(negotiation=None) == ran.but(negotiation=None)
    assert model.plan.negotiation.but(messages=0) == ran.negotiation.but(messages=0)
    assert model.datacollector.get_model_vars_dataframe()["cost"].iloc[-1] == pytest.approx(ran.cost)


def test_a_mesa_user_steps_it_and_disrupts_it():
    model = berthwise.PortModel(PORT, work=2000)
    model.step()
    assert isinstance(model, mesa.Model) and len(model.agents) == 2 + 4 + 2
    assert sum(isinstance(agent.inner, TerminalAgent) for agent in model.agents) == 2
    with pytest.raises(berthwise.InputError, match="unknown crane"):
        model.disrupt("breakdown", crane="Z", end=5)
    model.disrupt("closure", terminal="A", end=30)
    assert {a.name: a.state for a in model.agents if a.kind == "vessel"} == {
        NAMES[0]: "diverting",
        NAMES[1]: "alongside",
    }
    model.run_model()
    assert (model.plan.cost, model.plan.negotiation.alone) == (6 + 12 + 3, 6 + 21 + 12)


def test_a_mesa_user_gives_objects_and_reporters():
    class Learner(berthwise.Strategy):
        seen = 0

        def price(self, cost, progress):
            self.seen += 1
            return cost

    class Plain(berthwise.Behaviour):
        pass

    learner, behaviour, policy = Learner(), Plain(), berthwise.Policy()
    model = berthwise.PortModel(
        storm_port(),
        {"A": behaviour},
        work=2000,
        strategy=learner,
        policy={"V": policy},
        method="search",
        model_reporters={"seen": lambda model: learner.seen},
        agent_reporters={"class": lambda agent: type(agent).__name__},
    )
    model.run_model()
    assert model.plan.cost == 5 and model.datacollector.model_vars["seen"][-1] == learner.seen > 0
    rows = model.datacollector.get_agent_vars_dataframe()
    assert set(zip(rows["kind"], rows["class"], strict=True)) == {
        ("terminal", "Terminal"),
        ("vessel", "Vessel"),
        ("crane", "Crane"),
    }
    inner = {agent.name: agent.inner for agent in model.agents}
    assert inner["V"].policy is policy
    assert (inner["A"].book.behaviour.behaviour, inner["A"].book.method) == (behaviour, "search")


def test_batch_run_takes_a_case_for_one_value():
    port = berthwise.load_case(PORT)
    rows = mesa.batch_run(berthwise.PortModel, {"case": port, "work": 2000}, display_progress=False)
    assert {row["RunId"] for row in rows} == {0}
    assert berthwise.load_case(dict(port)) == port


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed, so the page and the report are not tested in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def test_the_report_opens_offline_and_saves_its_charts(browser, tmp_path):
    storm = {"kind": "closure", "known": 2, "terminal": "A", "end": 30}
    berthwise.run(PORT | {"events": [storm]}, inline=True, work=2000, out=tmp_path)
    page, trouble = browser.new_context(offline=True).new_page(), []
    for event in ("console", "pageerror", "dialog", "requestfailed"):
        page.on(event, trouble.append)
    page.goto((tmp_path / "report.html").as_uri())
    assert set(NAMES) <= set(page.locator("svg text").all_text_contents())
    assert "Before: its own first plan" in page.inner_text("body")
    for kind, mark in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as download:
            page.get_by_role("button", name=kind).first.click()
        assert download.value.path().read_bytes().startswith(mark)
    assert trouble == []


def test_the_page_steps_and_shows_a_transfer(browser, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    server = subprocess.Popen(
        command("view", write(tmp_path, PORT), "--port", 0, "--work", 2000),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        address, page, outside = server.stdout.readline().split()[1], browser.new_page(), []
        page.route(
            lambda url: not url.startswith(address), lambda route: (outside.append(route.request.url), route.abort())
        )
        page.goto(address)
        expect(page.locator(".figures")).to_contain_text("hour 0")
        page.get_by_role("button", name="Step").click()
        expect(page.locator(".figures")).to_contain_text("hour 4")
        page.get_by_label("Hours").click()
        page.keyboard.press("Control+A")
        page.keyboard.type("30", delay=100)
        page.get_by_role("button", name="Make it happen").click()
        expect(page.locator(".talk .deal")).to_contain_text(f"{NAMES[0]} moves from A to B")
        expect(page.locator(".talk .news")).to_contain_text("to hour 34")
        expect(page.locator(".board")).to_contain_text("from A")
        assert set(NAMES) <= set(page.locator(".board svg text").all_text_contents())
        page.get_by_role("button", name="Reset", exact=True).click()
        expect(page.locator(".figures")).to_contain_text("hour 0")
        page.get_by_role("button", name="▶").click()
        expect(page.locator(".figures")).not_to_contain_text("hour 0")
        server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.communicate(timeout=30)[1]
        assert outside == []
    finally:
        server.kill()
        server.wait()
