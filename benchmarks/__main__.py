"""Run spatialfuzzy beside its peers, one process at a time, and print Markdown tables."""

from __future__ import annotations

import argparse
import json
import os
import platform
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from benchmarks import commands, location, orlib, tables
from benchmarks.measure import Row

#: By name: the heading, and the `module.function` that gives the rows. Those with options of their own name none.
GROUPS = {
    "pmed": ("p-median, OR-Library", ""),
    "pcentre": ("p-centre, on the same graphs", ""),
    "pmedcap": ("Capacitated p-median, OR-Library", ""),
    "cap": ("Capacitated fixed-charge location, OR-Library", ""),
    "commands": ("Whole commands, with every output written", ""),
    "malta": ("A large p-median on real roads", "location.malta_rows"),
    "shelter": ("Shelters for a whole city", "shelter.shelter_rows"),
    "events": ("One plan for several floods", "events.event_rows"),
    "relief": ("Relief distribution", "relief.relief_rows"),
    "page": ("The planning page", "page.page_rows"),
    "revise": ("Revising an announced plan", "revising.revising_rows"),
    "warehouses": ("Choosing warehouses", "warehouses.warehouse_rows"),
    "relief-days": ("Relief over days", "relief.days_rows"),
    "deliveries": ("Drivers' tours", "deliveries.delivery_rows"),
    "country": ("A whole country, as whole commands", "country.country_rows"),
    "matrix": ("Travel matrices", "roads.matrix_rows"),
    "water": ("Water on the way", "water.water_rows"),
    "turns": ("Turn restrictions", "roads.turn_rows"),
    "scaling": ("Reading and snapping", "roads.scaling_rows"),
    "access": ("Access with no matrix", "access.access_rows"),
    "sweep": ("A sweep against separate runs", "analyses.sweep_rows"),
    "handouts": ("Handouts and the briefing as PDF", "handouts.handout_rows"),
    "stress": ("Stress draws", "analyses.stress_rows"),
}


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("data", type=Path, help="the folder that holds orlib/, osm/ and porto-alegre/")
    add("--quick", action="store_true", help="a few small cases of each kind")
    add("--only", nargs="+", choices=GROUPS, default=list(GROUPS), metavar="WORD", help=f"of: {', '.join(GROUPS)}")
    add("--out", type=Path, metavar="FILE.json", help="also keep the rows here")
    add("--limit", type=float, default=60, metavar="S", help="the time limit on OR-Library instances (60)")
    add("--peer-limit", type=float, metavar="S", help="a different time limit for spopt")
    add("--peer-every", type=int, default=1, metavar="N", help="run spopt on every Nth instance; 0 for none")
    add("--beside", type=Path, metavar="DIR", help="another checkout, whose whole commands are timed too")
    options = parser.parse_args()
    if not options.data.is_dir():
        parser.error(f"{options.data} is not a folder")
    if empty := [name for name in options.only if name in orlib.FAMILIES and not orlib.files(options.data, name)]:
        parser.error(f"{options.data / 'orlib'} has no instances for {', '.join(empty)}")
    return options


def _rows(name: str, options: argparse.Namespace) -> Iterable[Row]:
    if name in orlib.FAMILIES:
        limits = {"limit_s": options.limit, "peer_limit_s": options.peer_limit or options.limit}
        return location.family_rows(options.data, name, quick=options.quick, peer_every=options.peer_every, **limits)
    if name == "commands":
        return commands.command_rows(options.data, options.quick, options.beside)
    module, function = GROUPS[name][1].split(".")
    return getattr(import_module(f"benchmarks.{module}"), function)(options.data, options.quick)


def _machine() -> str:
    def installed(package: str) -> str:
        try:
            return f"{package} {version(package)}"
        except PackageNotFoundError:
            return f"no {package}"

    packages = ", ".join(map(installed, ("spatialfuzzy", "highspy", "numba", "spopt", "pulp", "pandarm", "networkx")))
    system = f"{platform.system()} {platform.machine()}"
    return f"{os.cpu_count()} cores, {system}, Python {platform.python_version()}; {packages}"


def main() -> None:
    options, machine = _options(), _machine()
    results: dict[str, list[Row]] = {}
    print(machine)
    for name in options.only:
        print(f"\n### {GROUPS[name][0]}\n\n{tables.HEAD}", flush=True)
        rows = results[name] = []
        for row in _rows(name, options):
            rows.append(row)
            print(tables.line(row), flush=True)
            if options.out:
                options.out.write_text(json.dumps({"machine": machine, **results}, indent=1, default=float))
        if sentences := " ".join(tables.summary(rows)):
            print(f"\n{sentences}", flush=True)


if __name__ == "__main__":
    main()
