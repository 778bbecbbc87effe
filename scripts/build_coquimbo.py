"""Write the layers of the Coquimbo example from AequilibraE's sample project.

    pip download --no-deps aequilibrae==1.7.2
    python scripts/build_coquimbo.py aequilibrae-1.7.2-*.whl

Roads and zones are converted. The flood and all sites are made up here, by seeded rules.
"""

from __future__ import annotations

import argparse
import io
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import shapely
from scipy.cluster.vq import kmeans2

UTM = "EPSG:32719"
SEED = 2015
MAIN_ROADS = ["primary", "secondary", "tertiary"]
#: Along the bay from north to south: longitude, latitude, and how many metres inland the made-up flood reaches.
SHORE = [
    (-71.2825, -29.838, 700),
    (-71.2785, -29.855, 1000),
    (-71.2755, -29.880, 1150),
    (-71.2750, -29.893, 1500),
    (-71.2760, -29.906, 1350),
    (-71.2780, -29.920, 1100),
    (-71.2850, -29.937, 950),
    (-71.2980, -29.950, 750),
    (-71.3150, -29.9575, 400),
    (-71.3280, -29.9590, 600),
    (-71.3340, -29.9560, 350),
    (-71.3335, -29.944, 200),
]
#: The same up the mouth of the Elqui, with the reach to either side.
RIVER = [(-71.268, -29.8925, 600), (-71.257, -29.8935, 330), (-71.247, -29.8945, 130)]


def read_project(archive: Path) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    packed = zipfile.ZipFile(archive)
    if inner := [name for name in packed.namelist() if name.endswith("coquimbo.zip")]:
        packed = zipfile.ZipFile(io.BytesIO(packed.read(inner[0])))
    with packed, tempfile.TemporaryDirectory() as folder:
        database = packed.extract("project_database.sqlite", folder)
        return pyogrio.read_dataframe(database, layer="links"), pyogrio.read_dataframe(database, layer="zones")


def in_main_piece(links: gpd.GeoDataFrame) -> pd.Series:
    """The sample has a few streets that cannot be both entered and left; a zone beside one would be stranded."""
    graph = nx.DiGraph()
    graph.add_edges_from(links.loc[links.direction >= 0, ["a_node", "b_node"]].to_numpy())
    graph.add_edges_from(links.loc[links.direction <= 0, ["b_node", "a_node"]].to_numpy())
    main = max(nx.strongly_connected_components(graph), key=len)
    return links.a_node.isin(main) & links.b_node.isin(main)


def car_roads(links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    links = links[(links.link_type != "centroid_connector") & links.modes.str.contains("c")]
    links = links[in_main_piece(links)]
    columns = {
        "highway": links.link_type,
        "oneway": links.direction.map({0: "no", 1: "yes", -1: "-1"}),
        "maxspeed": links.speed_ab.fillna(links.speed_ba).astype("Int16"),
        "name": links["name"].replace("", None),
    }
    return gpd.GeoDataFrame(columns, geometry=links.geometry).reset_index(drop=True)


def named_zones(zones: gpd.GeoDataFrame, roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The zones have no names, so each is called after the street with the most length inside it."""
    streets = roads.dropna(subset="name").to_crs(UTM)
    streets = streets.assign(metres=streets.length).set_geometry(streets.interpolate(0.5, normalized=True))
    inside = streets.sjoin(zones[["zone_id", "geometry"]].to_crs(UTM))
    longest = (
        inside.groupby(["zone_id", "name"]).metres.sum().sort_values().reset_index().groupby("zone_id").name.last()
    )
    names = [f"Zone {zone}" + (f", {longest[zone]}" if zone in longest else "") for zone in zones.zone_id]
    columns = {"id": [f"z{zone}" for zone in zones.zone_id], "name": names, "population": zones.population.astype(int)}
    return gpd.GeoDataFrame(columns, geometry=zones.geometry)


def swath(course: list[tuple[float, float, int]], random: np.random.Generator) -> shapely.Geometry:
    """Everything within a gently varying reach of a course."""
    lon, lat, reach = np.transpose(course)
    line = shapely.LineString(gpd.points_from_xy(lon, lat, crs=4326).to_crs(UTM))
    along = np.arange(0, line.length, 100)
    reach = np.interp(along, line.project(shapely.points(line.coords)), reach)
    knots = np.arange(0, line.length + 700, 700)
    reach *= np.interp(along, knots, random.uniform(0.85, 1.15, len(knots)))
    return shapely.union_all(shapely.buffer(line.interpolate(along), reach))


def coastal_flood(zones: gpd.GeoDataFrame, random: np.random.Generator) -> shapely.Geometry:
    """The zones end at the sea, so their smoothed outline serves as the shore."""
    land = zones.to_crs(UTM).buffer(5).union_all().buffer(400).buffer(-800).buffer(400)
    water = swath(SHORE, random).union(swath(RIVER, random)).buffer(150).buffer(-150)
    return max(shapely.get_parts(water.intersection(land)), key=shapely.area).simplify(8)


def plots(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A place 20 m beside the middle of each longer, named, two-way street."""
    streets = roads[roads["name"].notna() & (roads.oneway == "no")].to_crs(UTM)
    streets = streets[streets.length > 60]
    beside = streets.set_geometry(streets.offset_curve(20).interpolate(0.5, normalized=True))
    return beside[~beside.is_empty]


def spread(places: gpd.GeoDataFrame, people: np.ndarray, count: int, random: np.random.Generator) -> gpd.GeoDataFrame:
    """The places nearest to the centres of `count` clusters of people, from north to south."""
    centres, _ = kmeans2(people, count, iter=30, minit="++", seed=random)
    nearest = places.sindex.nearest(shapely.points(centres[np.argsort(-centres[:, 1])]), return_all=False)[1]
    return places.iloc[pd.unique(nearest)]


def residents(places: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> np.ndarray:
    """One point for each hundred people, spread over their zone's streets."""
    inside = places.sjoin(zones[["population", "geometry"]].to_crs(UTM))
    weights = inside.population / inside.groupby("index_right").population.transform("size")
    return inside.sample(4500, replace=True, weights=weights, random_state=SEED).get_coordinates().to_numpy()


def site_table(places: gpd.GeoDataFrame, kind: str) -> pd.DataFrame:
    lon, lat = places.to_crs(4326).get_coordinates().to_numpy().round(6).T
    numbers = range(1, len(places) + 1)
    names = [f"{kind} {number}, {street}" for number, street in zip(numbers, places["name"], strict=True)]
    return pd.DataFrame({"id": [f"{kind[0].lower()}{n}" for n in numbers], "name": names, "lon": lon, "lat": lat})


def sites(
    roads: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, flood: shapely.Geometry, random: np.random.Generator
) -> dict[str, pd.DataFrame]:
    places = plots(roads)
    people = residents(places, zones)
    dry, wet = places[places.distance(flood) > 250], places[places.within(flood.buffer(-60))]
    main = dry[dry.highway.isin(MAIN_ROADS)]
    flooded = spread(wet, wet.get_coordinates().to_numpy(), 4, random)

    shelters = site_table(pd.concat([spread(dry, people, 38, random), flooded]), "Shelter")
    beds = random.integers(34, 59, len(shelters)) * 100
    shelters = shelters.assign(capacity_low=beds * 85 // 100, capacity_mode=beds, capacity_high=beds * 110 // 100)

    hubs = site_table(spread(main, people, 10, random), "Hub")
    survival = random.uniform(0.78, 0.95, len(hubs)).round(2)
    hubs = hubs.assign(
        capacity=random.integers(13, 18, len(hubs)) * 1000,
        survival_low=(survival - 0.1).round(2),
        survival_mode=survival,
        survival_high=(survival + 0.04).round(2),
    )
    inland = main[main.distance(flood) > 1500]
    return {"shelters": shelters, "hubs": hubs, "backups": site_table(spread(inland, people, 4, random), "Backup")}


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the layers of the Coquimbo example.")
    parser.add_argument("archive", type=Path, help="the aequilibrae wheel, or the coquimbo.zip inside it")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[1] / "gis_data" / "coquimbo")
    arguments = parser.parse_args()
    folder, random = arguments.output, np.random.default_rng(SEED)
    folder.mkdir(parents=True, exist_ok=True)

    links, zones = read_project(arguments.archive)
    roads = car_roads(links)
    zones = named_zones(zones, roads)
    flood = coastal_flood(zones, random)
    roads.to_parquet(folder / "roads.parquet", compression="zstd", compression_level=19)
    zones.to_file(folder / "zones.geojson", COORDINATE_PRECISION=6)
    for name, metres in {"flood": 0, "flood_small": -250, "flood_large": 600}.items():
        area = flood.buffer(metres).simplify(10) if metres else flood
        outline = gpd.GeoDataFrame({"name": ["Illustrative coastal flood"]}, geometry=[area], crs=UTM)
        outline.to_crs(4326).to_file(folder / f"{name}.geojson", COORDINATE_PRECISION=6)
    for name, table in sites(roads, zones, flood, random).items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
