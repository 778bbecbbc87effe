"""Small road networks and points for tests. Places are given in km east and north of an origin."""

from xml.sax.saxutils import quoteattr

import geopandas as gpd
import numpy as np
import shapely

from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings
from spatialfuzzy.network.roads import RoadNetwork

#: Degrees in a km east and a km north, at the equator.
DEGREES = np.array([1 / 111.319491, 1 / 110.574276])


def lonlat(places, east=10.0):
    points = np.array(places, dtype=float).reshape(-1, 2) * DEGREES + (east, 0)
    return np.where(points > 180, points - 360, points)


def table(places, name="demand", east=10.0):
    return table_at(lonlat(places, east), name)


def table_at(points, name="demand"):
    ids = np.array([str(n) for n in range(len(points))], dtype=object)
    return Table(name, f"{name}.csv", ids, ids, np.arange(len(points)) + 2, {}, shapely.points(points), points)


def lines(*roads, east=10.0):
    """Each road is a list of places, or that and a dict of columns."""
    roads = [road if isinstance(road, tuple) else (road, {}) for road in roads]
    shapes = [shapely.LineString(lonlat(places, east)) for places, _ in roads]
    return gpd.GeoDataFrame([columns for _, columns in roads], geometry=shapes, crs=4326)


def network(*roads, east=10.0, **options):
    return RoadNetwork.from_lines(lines(*roads, east=east), **options)


def keys(answer):
    """An answer's changes as the keywords of `network`."""
    nested = {}
    for dotted, value in answer.changes.items():
        key, _, inner = dotted.partition(".")
        nested[key] = {**nested.get(key, {}), inner: value} if inner else value
    return nested


def area(west, south, east, north):
    return gpd.GeoDataFrame(geometry=[shapely.box(*lonlat([(west, south), (east, north)]).ravel())], crs=4326)


def leg(travel, origins, destinations, access=False):
    return travel.leg(table(origins), table(destinations, "sites"), access=access, findings=Findings())


def routes(travel, origins, destinations, i, j, access=False):
    """Their lines, and their kinds."""
    found = travel.routes(origins, destinations, i, j, access=access)
    return [route.line for route in found], [route.kind for route in found]


def osm_xml(nodes, ways, *, ways_first=False, more="", node_tags=None):
    """`nodes` maps an id to a place; each way is its node ids and its tags."""
    points = "".join(
        '<node id="{}" lon="{:.7f}" lat="{:.7f}">{}</node>'.format(
            node, *lonlat(place)[0], tags_xml((node_tags or {}).get(node, {}))
        )
        for node, place in nodes.items()
    )
    roads = "".join(
        f'<way id="{number}">' + "".join(f'<nd ref="{node}"/>' for node in refs) + tags_xml(tags) + "</way>"
        for number, (refs, tags) in enumerate(ways, 1)
    )
    body = roads + points if ways_first else points + roads
    return f'<?xml version="1.0" encoding="UTF-8"?><osm version="0.6">{body}{more}</osm>'


def restriction(number, start, via, stop, tags):
    """A relation from one way to another, by a node or a list of ways."""
    middle = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
    members = [("way", start, "from"), *middle, ("way", stop, "to")]
    body = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
    return f'<relation id="{number}">{body}{tags_xml({"type": "restriction", **tags})}</relation>'


def tags_xml(tags):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())
