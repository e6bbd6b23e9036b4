"""Plants outside sweep: FMUs, and a site that talks to a server."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import requests
import yaml

from sweep.site.bodies import SentObservation
from sweep.site.settings import SiteWords, for_a_site
from sweep.site.station import Station

HOUSE = {
    "rooms": {
        "type": "heat_network",
        "demand_kw": 0,
        "capacity_gj_per_k": 0.02,
        "loss_kw_per_k": 0.15,
        "surroundings_c": "ambient_c",
        "gain_kw": {"series": "irradiance_w_m2", "scale": 0.002},
        "min_c": 20.5,
        "max_c": 23.5,
        "tube_sigma_k": 0.5,
    },
    "pump": {"type": "converter", "input": "electricity", "outputs": {"heat": "heating_cop"}, "power_kw": 6},
    "meter": {"type": "grid_connection", "power_kw": 12, "export_kw": 0, "import_fee_eur_mwh": 60},
}
HOUSE_LINKS = {
    "inputs": {
        "outdoor_k": {"name": "ambient_c", "offset": 273.15},
        "sun_w_m2": "irradiance_w_m2",
        "pump_u": {"name": "pump_input_kw", "scale": 1 / 6},
        "set_k": {"offset": 294.15},
        "override": 1,
    },
    "states": {"rooms_temp_c": {"name": "air_k", "offset": -273.15}},
    "meters": {"pump_input_kw": {"name": "used_j", "scale": 1 / 3.6e6, "cumulative": True}},
}
HOUSE_RANGES = [
    "plant.rooms.capacity_gj_per_k=interval(0.005,0.5)",
    "plant.rooms.loss_kw_per_k=interval(0.05,1.0)",
    "plant.rooms.gain_kw.scale=interval(0,0.02)",
]
THERMOSTAT = ["fmu.inputs.override=0"]


def built(tool, source, folder):
    subprocess.run([sys.executable, "-m", tool, "build", "-f", source, "-d", folder], check=True)


def house_words(folder):
    """Builds the building's FMU, and writes its plant and a grid that links the two."""
    built("pythonfmu", Path(__file__).with_name("building.py"), folder)
    (folder / "house.yaml").write_text(yaml.safe_dump(HOUSE))
    grid = {"defaults": ["year", "_self_"], "fmu": {"file": str(folder / "Building.fmu")} | HOUSE_LINKS}
    (folder / "linked.yaml").write_text(yaml.safe_dump(grid))
    return [f"+grid={folder / 'linked.yaml'}", f"plant={folder / 'house.yaml'}", "step_minutes=30"]


class Served:
    """A server on a free port of loopback."""

    def __init__(self, *words, **options):
        command = [sys.executable, "-u", "-m", "sweep", "serve", *words, "port=0"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options)
        line = next(line for line in self.process.stdout if "http://" in line)
        self.url = "http://" + line.split("http://")[1].split("/")[0]
        self.session = requests.Session()
        self.session.trust_env = False

    def post(self, observation, **headers):
        headers = {"Content-Type": "application/json"} | headers
        return self.session.post(f"{self.url}/step", json.dumps(observation), headers=headers, timeout=120)

    def get(self, path, **options):
        return self.session.get(self.url + path, timeout=120, **options)

    def kill(self):
        self.process.kill()
        self.process.communicate()


@contextmanager
def served(*words, **options):
    server = Served(*words, **options)
    try:
        yield server
    finally:
        server.kill()


def station(*words, out="site", plan_s=20):
    """The server's core in this process. Gives a function from an observation to its command."""
    Path(out).mkdir(exist_ok=True)
    core = Station(Path(out), for_a_site(SiteWords.read(list(words), [], None).tree()), plan_s)

    def answer(observation):
        return core.answer(SentObservation.model_validate(observation).model_dump(exclude_none=True))

    answer.core = core
    return answer


def driven(answer, world, steps=None, observation=None, change=lambda observation: observation):
    """The observation after so many steps, and the commands."""
    observation = observation or world.reset()
    commands = []
    while not world.is_done and len(commands) != steps:
        commands.append(answer(change(observation)))
        observation = world.step(commands[-1])
    return observation, commands


def dairy(**changes):
    """Words for a plant under a monthly peak, in another zone and currency, and those for its world."""
    units = {
        "cooling": {
            "type": "demand",
            "carrier": "electricity",
            "power_kw": {"series": "household_kw", "scale": 90},
        },
        "cells": {
            "type": "store",
            "carrier": "electricity",
            "capacity_kwh": 120,
            "charge_kw": 40,
            "discharge_kw": 40,
            "wear_eur_mwh": 5,
        }
        | changes,
        "mains": {"type": "grid_connection", "power_kw": 200, "export_kw": 0, "peak_eur_kw": 9},
    }
    Path("dairy.yaml").write_text(yaml.safe_dump(units))
    site = ["plant=dairy.yaml", "step_minutes=60", "timezone=Asia/Kolkata", "currency=INR"]
    return site, ["+grid=year", "controller=empc", *site, "week=2019-05-29"]
