import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.data.osm.tags import parse_duration, parse_maxspeed


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("50|60", 55),
        ("50;80", 65),
        ("30 mph", 48.28032),
        ("walk", 5),
        ("DE:zone30", 30),
        ("['50', '70']", 60),
        ("40;RO:urban", 40),
        ("7,5", 7.5),
        ("۵۰", 50),
        ("10 knots", 18.52),
    ],
)
def test_stated_speeds(text, kmh):
    assert parse_maxspeed(text) == pytest.approx(kmh)


@pytest.mark.parametrize("text", ["", "RO:urban", "none", "signals", "0", "-1", "999", "nan", "inf", "1e2", ";"])
def test_no_stated_speed(text):
    assert math.isnan(parse_maxspeed(text))


@given(st.lists(st.tuples(st.integers(1, 150), st.booleans()), min_size=1), st.sampled_from([";", "|", " ; ", ", "]))
def test_several_speeds_give_their_mean(speeds, separator):
    text = separator.join(f"{number} mph" if miles else str(number) for number, miles in speeds)
    kmh = [number * 1.609344 if miles else number for number, miles in speeds]
    assert parse_maxspeed(text) == pytest.approx(sum(kmh) / len(kmh))


@given(st.text() | st.text("0123456789.,;|[]' mphk/"))
def test_any_text_gives_a_usable_speed_or_none(text):
    speed = parse_maxspeed(text)
    assert math.isnan(speed) or 0 < speed <= 300


@pytest.mark.parametrize(
    ("text", "minutes"),
    [("45", 45), ("1:45", 105), ("00:10:30", 10.5), ("20min", 20), ("PT1H5M", 65), ("PT30S", 0.5), ("1 h 30 min", 90)],
)
def test_stated_durations(text, minutes):
    assert parse_duration(text) == minutes


@given(st.text() | st.text("0123456789:PTHMS min"))
def test_any_text_gives_a_usable_duration_or_none(text):
    minutes = parse_duration(text)
    assert math.isnan(minutes) or 0 < minutes < math.inf
