"""Two islands as OpenStreetMap data: a town with mapped sites, and a village with none. Places are in km."""

import itertools

from tests.network import towns


class Map:
    """Elements as Overpass sends them."""

    def __init__(self, east=10.0):
        self.east, self.nodes, self.ways, self.relations = east, {}, [], []

    def node(self, place, **tags):
        lon, lat = towns.lonlat(place, self.east)[0].round(7).tolist()
        new = {"type": "node", "id": len(self.nodes) + 1, "lon": lon, "lat": lat, "tags": tags}
        return self.nodes.setdefault((*place, *tags.values()), new)["id"]

    def way(self, places, **tags):
        nodes = [self.node(place) for place in places]
        self.ways.append({"type": "way", "id": len(self.ways) + 1, "nodes": nodes, "tags": tags})
        return len(self.ways)

    def square(self, x, y, side, **tags):
        return self.way([(x, y), (x + side, y), (x + side, y + side), (x, y + side), (x, y)], **tags)

    def multipolygon(self, outer, inner, **tags):
        roles = [(way, "outer") for way in outer] + [(way, "inner") for way in inner]
        members = [{"type": "way", "ref": way, "role": role} for way, role in roles]
        tags = {"type": "multipolygon", **tags}
        self.relations.append({"type": "relation", "id": len(self.relations) + 1, "members": members, "tags": tags})

    def streets(self, west, blocks):
        """A grid of 500 m blocks."""
        for line, swap in itertools.product(range(blocks + 1), (1, -1)):
            steps = [(line / 2, step / 2)[::swap] for step in range(blocks + 1)]
            self.way([(west + x, y) for x, y in steps], highway="residential")

    @property
    def elements(self):
        return [*self.nodes.values(), *self.ways, *self.relations]

    def save(self, path):
        parts = []
        for item in self.elements:
            place = "".join(f' {key}="{item[key]:.7f}"' for key in ("lon", "lat") if key in item)
            inner = "".join(f'<nd ref="{node}"/>' for node in item.get("nodes", []))
            inner += "".join(
                '<member type="way" ref="{ref}" role="{role}"/>'.format(**m) for m in item.get("members", [])
            )
            parts.append(
                f'<{item["type"]} id="{item["id"]}"{place}>{inner}{towns.tags_xml(item["tags"])}</{item["type"]}>'
            )
        path.write_text(f'<?xml version="1.0"?><osm version="0.6">{"".join(parts)}</osm>', encoding="utf-8")
        return path


def islands(east=10.0):
    """20 km of street in the town, from (0, 0) to (2, 2), and 6 km in the village, from (5, 0) to (6, 1)."""
    drawn = Map(east)
    drawn.streets(0, 4)
    drawn.streets(5, 2)
    drawn.square(0.1, 0.1, 0.2, amenity="school", name="مدرسه </script>")
    drawn.square(0.12, 0.12, 0.05, building="school", **{"building:levels": "2"})
    drawn.square(0.2, 0.2, 0.02, building="yes")
    drawn.node((0.28, 0.28), amenity="school")
    drawn.node((1.6, 0.1), amenity="community_centre", name="=Hall", capacity="200")
    drawn.node((1.65, 0.1), amenity="community_centre", name="=HALL")
    halves = [drawn.way([(1.1, 1.6), corner, (1.2, 1.7)]) for corner in [(1.2, 1.6), (1.1, 1.7)]]
    drawn.multipolygon(
        halves, [drawn.square(1.11, 1.61, 0.02)], leisure="stadium", building="stadium", name="Arena", capacity="9000"
    )
    drawn.node((0.1, 1.6), amenity="hospital", name="General", beds="50")
    drawn.node((1.9, 1.1), amenity="fire_station", name="Fire")
    drawn.node((0.6, 0.6), amenity="townhall", name="Council")
    drawn.node((0.7, 0.6), amenity="shelter", name="Bus stop")
    drawn.node((0.9, 1.9), leisure="sports_centre", sport="scuba_diving", name="Dive base")
    return drawn
