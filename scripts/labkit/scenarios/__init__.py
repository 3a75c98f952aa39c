"""What goes wrong in real networks, each tried on three bridges in a triangle."""

import traceback
from collections.abc import Callable, Sequence
from pathlib import Path

from ..fabric import LabError
from ..protocols import Discovery, Mrct
from . import (
    boot,
    devices,
    discovery,
    flight,
    guests,
    links,
    load,
    ports,
    restarts,
    strays,
    tenancy,
    upgrade,
    uplinks,
    vlans,
)
from .triangle import TOPOLOGY
from .triangle import Triangle as Triangle

Scenario = Callable[[Triangle], None]

GROUPS: dict[str, Sequence[Scenario]] = {
    "strays": strays.SCENARIOS + uplinks.STORMS + links.STORMS + discovery.STORMS + restarts.STORMS,
    "links": links.SCENARIOS + flight.SCENARIOS,
    "ports": ports.SCENARIOS,
    "boot": boot.SCENARIOS,
    "tenancy": tenancy.SCENARIOS,
    "ways": tenancy.WITH_STATES,
    "guests": guests.SCENARIOS,
    "load": load.SCENARIOS,
    "timers": load.SHORT_TIMERS,
    "uplinks": uplinks.SCENARIOS,
    "discovery": discovery.SCENARIOS,
    "restarts": restarts.SCENARIOS,
    "devices": devices.SCENARIOS,
    "upgrade": upgrade.SCENARIOS,
    "vlans": vlans.SCENARIOS,
}
# A storm holds up the frames of every lab on the machine, because all namespaces share the kernel's queues. So these
# scenarios, which may make one, must run alone.
MAY_STORM = [*GROUPS["strays"], *GROUPS["upgrade"]]
# A neighbour's work would also spoil the scenarios with very short timers, and those in which no frame may be lost.
RUN_ALONE = [*MAY_STORM, *load.SHORT_TIMERS, *restarts.SCENARIOS]
FROM_ONE_KEY = [
    *discovery.SCENARIOS,
    *discovery.STORMS,
    *restarts.FROM_ONE_KEY,
    *upgrade.FROM_ONE_KEY,
    *vlans.FROM_ONE_KEY,
]
TOPOLOGIES: dict[Scenario, str] = {
    **dict.fromkeys(vlans.SCENARIOS, vlans.TOPOLOGY),
    **dict.fromkeys(flight.SCENARIOS, flight.TOPOLOGY),
    **upgrade.TOPOLOGIES,
}
# These need neither a program from the tests' build nor a kernel with every kind of device.
USUAL_GROUPS = [group for group in GROUPS if group not in ("devices", "upgrade", "vlans")]
BY_NAME = {scenario.__name__.replace("_", "-"): scenario for group in GROUPS.values() for scenario in group}


def lab_for(name: str, directory: Path) -> Triangle:
    scenario = BY_NAME[name]
    topology = TOPOLOGIES.get(scenario, TOPOLOGY)
    return Triangle(directory, Discovery if scenario in FROM_ONE_KEY else Mrct, topology, scenario in MAY_STORM)


def play(name: str, directory: Path) -> None:
    """Scenarios run side by side and repeat their checks, so an error says whose it is and where."""
    scenario = BY_NAME[name]
    try:
        scenario(lab_for(name, directory))
    except LabError as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == scenario.__name__]
        place = f", at {Path(frames[0].filename).name}:{frames[0].lineno}" if frames else ""
        raise LabError(f"{name}{place}: {error}") from None


def expand(names: list[str]) -> list[str]:
    """Puts each group's scenarios in its place. No name at all stands for the usual groups."""
    members = {group: [name for name in BY_NAME if BY_NAME[name] in listed] for group, listed in GROUPS.items()}
    return [member for name in names or USUAL_GROUPS for member in members.get(name, [name])]
