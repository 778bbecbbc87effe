"""Which places are shelters, and for how many. Half of a floor at 3.5 m² each is one person for 7 m²."""

import geopandas as gpd
import pytest

from spatialfuzzy.fetch.area import StudyArea
from tests.fetch.islands import Map


@pytest.fixture
def town():
    drawn = Map()
    drawn.streets(0, 4)
    return drawn


def shelters(town, tmp_path):
    return StudyArea.load(town.save(tmp_path / "town.osm")).sites("shelters").set_index("name")


def places(town, tmp_path):
    return pytest.approx(shelters(town, tmp_path)["capacity_mode"].to_dict(), abs=1.1)


def test_pupils_spectators_and_cars_are_not_places_in_a_shelter(town, tmp_path):
    designated = {"emergency:social_facility": "shelter"}
    town.square(0.1, 0.1, 0.07, amenity="school", building="yes", name="Plain")
    town.square(0.6, 0.1, 0.07, amenity="school", building="yes", name="Pupils", capacity="1200")
    town.square(1.1, 0.1, 0.07, amenity="university", building="yes", name="Students", capacity="9000", **designated)
    town.node(
        (1.6, 0.1), amenity="school", name="Counted", capacity="900", **designated, **{"emergency:capacity": "80"}
    )
    town.square(0.1, 0.6, 0.03, amenity="parking", emergency="assembly_point", name="Cars", capacity="40")
    town.square(0.6, 0.6, 0.06, leisure="park", name="Lawn", **designated)
    assert places(town, tmp_path) == {
        "Lawn": 40,
        "Plain": 700,
        "Pupils": 700,
        "Students": 700,
        "Counted": 80,
        "Cars": 10,
    }


def test_designated_sites_and_open_ground_are_marked(town, tmp_path):
    town.square(0.1, 0.1, 0.07, building="yes")
    town.node((0.11, 0.11), amenity="social_facility", social_facility="shelter", name="Centre")
    town.node((0.6, 0.1), social_facility="shelter", name="Refuge", **{"social_facility:for": "abused;women"})
    town.square(1.1, 0.1, 0.3, leisure="park", emergency="assembly_point", name="Park")
    town.square(1.2, 0.2, 0.07, amenity="community_centre", building="yes", name="Hall in the park")
    town.square(0.1, 1.1, 0.14, amenity="school", name="School")
    town.node((0.12, 1.12), emergency="assembly_point")
    found = shelters(town, tmp_path)[["designated", "open_ground"]]
    assert {name: tuple(marks) for name, marks in found.iterrows()} == {
        "Centre": ("yes", "no"),
        "Park": ("yes", "yes"),
        "Hall in the park": ("no", "no"),
        "School": ("yes", "no"),
    }
    assert places(town, tmp_path) == {"Centre": 700, "Park": 300**2 / 90, "Hall in the park": 700, "School": 700}


def test_places_with_no_floor_or_out_of_use_are_not_offered(town, tmp_path):
    unfit = [
        {"leisure": "stadium"},
        {"leisure": "stadium", "building": "yes", "sport": "soccer"},
        {"building": "stadium"},
        {"leisure": "sports_centre", "sport": "soccer;tennis"},
        {"leisure": "sports_centre", "name": "Football Ground"},
        {"leisure": "sports_centre", "building": "yes", "name": "Blue Lagoon Diving Center"},
        {"amenity": "school", "building": "ruins"},
        {"amenity": "school", "disused": "yes"},
        {"building": "school", "abandoned:amenity": "school"},
        {"building": "school", "amenity": "driving_school"},
        {"amenity": "school", "name": "Autoescuela Sol"},
        {"amenity": "school", "sport": "scuba_diving"},
    ]
    for number, tags in enumerate(unfit):
        town.square(number % 4 / 2 + 0.1, number // 4 / 2 + 0.1, 0.07, **tags)
    town.square(1.61, 0.61, 0.02, building="school")  # a wing of the disused school
    town.square(0.1, 1.6, 0.07, leisure="stadium", building="yes", sport="basketball", name="Arena")
    town.square(
        0.6, 1.6, 0.07, amenity="community_centre", building="yes", name="Reused", **{"disused:amenity": "bank"}
    )
    town.square(1.1, 1.6, 0.07, amenity="school", building="yes", name="East Riding College")
    assert places(town, tmp_path) == {"Arena": 700, "Reused": 700, "East Riding College": 700}


def test_only_rooms_count_as_floor(town, tmp_path):
    town.square(0.1, 0.1, 0.3, leisure="stadium", name="Club")
    town.square(0.11, 0.11, 0.07, building="yes")
    for x, building in ((0.11, "roof"), (0.21, "ruins"), (0.31, "grandstand")):
        town.square(x, 0.3, 0.05, building=building)
    town.square(0.6, 0.1, 0.2, amenity="school", name="School")
    town.square(0.61, 0.11, 0.12, leisure="pitch")
    town.square(1.1, 0.1, 0.2, leisure="sports_centre", name="All pitch")
    town.square(1.11, 0.11, 0.18, leisure="pitch")
    assert places(town, tmp_path) == {"Club": 700, "School": (200**2 - 120**2) / 4 / 7}


def test_designated_sites_are_offered_before_larger_ones(town, tmp_path):
    for number in range(16):
        town.square(
            number % 4 / 2 + 0.1, number // 4 / 2 + 0.1, 0.07, amenity="school", building="yes", name=f"S{number}"
        )
    town.node((0.25, 0.1), social_facility="shelter", name="Centre", capacity="20")
    town.node((0.75, 0.1), emergency="assembly_point", name="Square")
    written = StudyArea.load(town.save(tmp_path / "town.osm")).write_scenario(tmp_path / "out")
    offered = gpd.read_file(tmp_path / "out" / "shelters.gpkg").set_index("name")["offered"]
    assert offered["Centre"] == offered["Square"] == "yes"
    assert "no" in set(offered)
    assert "open ground with no roof" in written.scenario.read_text(encoding="utf-8")
