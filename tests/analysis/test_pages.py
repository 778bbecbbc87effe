"""Each page in Chromium. The `visit` fixture fails a test on any console error, dialog or request."""

import pytest

import spatialfuzzy as sf
from tests.analysis import cases
from tests.analysis.cases import MARKUP, PERSIAN
from tests.browser import chromium, visit  # noqa: F401
from tests.network.towns import lonlat


def all_open(problem):
    return problem.changed(parameters={"shelters" if problem.model == "shelter" else "sites": 3})


ANALYSES = {
    "front": sf.front,
    "sweep": lambda problem: sf.sweep(problem, {"fuzzy.alpha": [0, 0.5, 1], "parameters.split": [False, True]}),
    "compare": lambda problem: sf.compare(problem, {next(iter(problem.solve().open)): ["s0"]}),
    "stress": lambda problem: sf.stress(all_open(problem), draws=100, alphas=[0], correlation=1),
}


def unplaced(title):
    demand = cases.layer("d", weight=[(20, 30, 45), (5, 10, 20), (10, 20, 30)])
    sites = cases.layer("s", capacity=[50, 40, 90], name=[PERSIAN, MARKUP, "Third"])
    return cases.location(demand, sites, [[1, 4, 4], [7, 1, 3], [9, 3, 1]], parameters={"sites": 2}, title=title)


def pick_everything(tab):
    """The page's words after each pick."""
    return tab.page.evaluate(
        """() => [...document.querySelectorAll(".sf-slot [role=button]")].map((node) => {
            node.dispatchEvent(new MouseEvent("click"));
            return document.body.innerText;
        })"""
    )


@pytest.mark.parametrize("kind", ANALYSES)
@pytest.mark.slow
def test_a_mapped_page_shows_names_as_text(kind, visit, tmp_path):  # noqa: F811
    result = ANALYSES[kind](cases.riverside(title=f"{PERSIAN} {MARKUP}"))
    tab = visit(result.save(tmp_path) / f"{kind}.html")
    assert tab.page.inner_text("h1").startswith(f"{PERSIAN} {MARKUP}")
    for place, name in (((-1, 0), PERSIAN), ((4, -1), MARKUP)):
        tab.click_at(*lonlat(place)[0])
        assert name in tab.popup()
    assert pick_everything(tab) and not tab.page.locator("img[src=x]").count()
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{result._repr_html_()}', encoding="utf-8")
    cell = visit(tmp_path / "cell.html").page
    assert MARKUP in cell.inner_text("h3") and MARKUP in cell.frame_locator("iframe").locator("h1").inner_text()


@pytest.mark.parametrize("kind", ANALYSES)
def test_a_page_with_no_positions_shows_its_plans_in_words(kind, visit, tmp_path):  # noqa: F811
    tab = visit(ANALYSES[kind](unplaced("No map")).save(tmp_path) / f"{kind}.html")
    assert not tab.page.locator(".folium-map").count()
    assert any(PERSIAN in words for words in pick_everything(tab)) and not tab.page.locator("img").count()


@pytest.mark.slow
def test_picking_a_point_of_the_front_shows_its_plan(visit, tmp_path):  # noqa: F811
    front = sf.front(sf.read_scenario(cases.starter("location", tmp_path)))
    tab, pictures = visit(front.save(tmp_path / "out") / "front.html"), set()
    assert "the compromise" in tab.page.inner_text("h1") and tab.page.locator(".sf-dot polygon").count() == 1
    for number, plan in enumerate(front.plans):
        tab.page.locator(".sf-dot").nth(number).click()
        assert f"point {number + 1}" in tab.page.inner_text("h1") and plan.decision[1] in tab.page.inner_text(
            ".sf-panel"
        )
        pictures.add(tab.picture().tobytes())
    assert len(pictures) == len(front.plans) > 1


@pytest.mark.slow
def test_a_sweep_with_no_plan_says_why(visit, tmp_path):  # noqa: F811
    sweep = sf.sweep(cases.riverside().changed(alpha=1), {"parameters.shelters": [1]})
    assert "hold at most 400" in visit(sweep.save(tmp_path) / "sweep.html").page.inner_text(".sf-slot")
