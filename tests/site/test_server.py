"""The server as a site meets it: over HTTP on loopback, in a browser, and when it is killed."""

import json
import os
import random
import re
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import requests

import sweep
from browser import chromium, needs_browser
from outside_plants import Served, dairy, driven, served
from support import ROOT, cli_here, compute

HOME = ["plant=home", "step_minutes=15", "timezone=Europe/Berlin"]
TOKEN = "0123456789abcdef"
FIRST = json.loads(re.search(r"-d '(.*?)'", (ROOT / "docs/site.md").read_text("utf-8"), re.DOTALL)[1])


def test_the_calls_of_the_manual_work_and_a_web_page_cannot_make_them():
    with served(*HOME) as server:
        assert server.get("/health").json()["status"] == "waiting"
        assert server.post(FIRST, Origin="http://localhost").status_code == 403
        assert server.post(FIRST, **{"Content-Type": "text/plain"}).status_code == 415
        assert server.get("/plan", headers={"Host": "example.invalid"}).status_code == 403
        assert server.post({"time": "x" * 8_000_000}).status_code == 413
        assert "states.battery_soc" in server.post(FIRST | {"states": {"battery_soc": []}}).json()["error"]
        assert "runs from 0 to 1" in server.post(FIRST | {"states": {"battery_soc": 40}}).json()["error"]
        command = server.post(FIRST).json()
        assert command["valid_until"] == "2024-05-06T10:30:00+00:00"
        assert "The history of household_kw, pv_yield, price_eur_mwh is short" in command["notes"][0]
        assert server.post(FIRST | {"states": {"battery_soc": 0.5}}).status_code == 409
        planned = {part["series"]: part["values"] for part in server.get("/plan").json()["set_points"]}
        assert planned["battery_charge_kw"][0] == command["inputs"]["battery_charge_kw"]
        assert len(planned["battery_charge_kw"]) == 16
        health = server.get("/health").json()
        assert health["status"] == "ok" and health["age_s"] >= 0
        assert set(server.get("/openapi.json").json()["paths"]) == {"/step", "/plan", "/health"}
        assert "another server uses" in cli_here("serve", *HOME, "port=0", status=2)


def test_a_token_is_checked_on_every_path():
    with served(*HOME, env=os.environ | {"SWEEP_TOKEN": TOKEN}) as server:
        for path in ("/", "/docs", "/openapi.json", "/plan", "/health", "/none"):
            assert server.get(path).status_code == 401
        assert server.post(FIRST, Authorization=f"Bearer {TOKEN[:-1]}").status_code == 401
        assert server.post(FIRST, Authorization=f"Bearer {TOKEN}").status_code == 200
        assert server.get("/health", auth=("anyone", TOKEN)).status_code == 200


@pytest.mark.parametrize("token", ["", "short"])
def test_beyond_loopback_it_does_not_start_without_a_token(token, monkeypatch):
    monkeypatch.setenv("SWEEP_TOKEN", token)
    assert "set SWEEP_TOKEN" in cli_here("serve", *HOME, "host=0.0.0.0", status=2)


def test_it_imports_neither_ray_nor_mlflow_nor_an_extra():
    script = (
        "import sys, sweep.site.serve; print({'ray', 'mlflow', 'fmpy', 'gymnasium'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.slow
def test_a_month_with_ten_kills_pays_what_the_sweep_paid_and_the_audit_finds_that():
    words, world_words = dairy()
    world = sweep.world(*world_words, "days=30")
    chance = random.Random(0)
    kills = set(chance.sample(range(world.steps), 10))
    servers = [Served(*words)]

    def answer(observation):
        if world.current_step in kills:
            killer = threading.Timer(chance.uniform(0, 0.03), servers[-1].process.kill)
            killer.start()
            first = None
            with suppress(requests.RequestException):
                first = servers[-1].post(observation).json()
            killer.join()
            servers[-1].kill()
            servers.append(Served(*words))
            assert first in (None, servers[-1].post(observation).json())
        return servers[-1].post(observation).json()

    try:
        answer(driven(answer, world)[0])
    finally:
        servers[-1].kill()
    paid_eur = world.trajectory()["bill_eur"].sum()
    _, table, _ = compute(
        *(x for x in world_words if x != "controller=empc"), "days=30", "axes.controller=[empc,idle]"
    )
    swept = dict(table.select("controller", "bill_eur").rows())
    print(paid_eur, swept, table["ref_bill_eur"][0])
    assert paid_eur == pytest.approx(swept["empc"], abs=0.01 * (swept["idle"] - table["ref_bill_eur"][0]))
    assert len(servers) == 11
    assert f"The site paid {paid_eur:,.2f} INR in 30 days" in cli_here("audit", "results/site")


@pytest.mark.slow
@needs_browser
def test_the_pages_work_in_a_browser_and_keep_text_as_text():
    words, world_words = dairy()
    world = sweep.world(*world_words, "days=2")
    odd = "<img src=x onerror=document.title=1>_kw"

    plant = Path("dairy.yaml")
    plant.write_text(plant.read_text().replace("household_kw", f"'{odd}'"))

    def with_odd_series(observation):
        (part,) = observation["readings"]
        values = part["values"] if "terms" in observation else [None]
        return observation | {"readings": [part | {"series": odd, "values": values}]}

    with served(*words) as server, chromium() as browser:
        driven(lambda x: server.post(x).json(), world, 30, change=with_odd_series)
        browser.get(server.url)
        while "being worked out" in browser.page_source:
            browser.refresh()
        text = browser.find_element("tag name", "body").text
        assert f"{odd} lacks 1 value(s)" in text and browser.title == "sweep: the site"
        assert re.search(r"the site paid [\d,]+ INR", text) and "cells_charge_kw" in text
        (image,) = browser.find_elements("tag name", "img")
        assert image.get_property("naturalWidth") > 0
        browser.find_element("link text", "How to call it").click()
        text = browser.find_element("tag name", "body").text
        assert "POST /step" in text and "cells_soc" in text
