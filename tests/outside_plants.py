"""Plants outside sweep: FMUs, and a site that talks to a server."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import requests
import yaml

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
