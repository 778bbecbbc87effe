"""The page of a front: picking a point of the plot shows that plan."""

from __future__ import annotations

import itertools
from dataclasses import replace

from spatialfuzzy.analysis.front import FrontData
from spatialfuzzy.output import wording
from spatialfuzzy.output.analysis.layout import Contents, Dot, Plot, Row, Scenes, Section, ranges_section


def contents(front: FrontData) -> Contents:
    points, first, scenes = front.table.to_dict("records"), front.plans[0], Scenes()
    middle = int(front.table["compromise"].argmax())
    headings = {name: wording.heading(wording.objective_label(first, name)) for name in front.objectives}
    titles = [f"point {point['point']}{', the compromise' * point['compromise']}" for point in points]

    def plot(x: str, y: str) -> Plot:
        dots = [
            Dot(
                point[x],
                point[y],
                "\n".join([titles[n].capitalize(), *(f"{h}: {wording.number(point[k])}" for k, h in headings.items())]),
                scene=n,
                series="" if len(headings) == 2 else None,
                starred=point["compromise"],
                unproved=point["status"] != "optimal",
            )
            for n, point in enumerate(points)
        ]
        return Plot(headings[x], headings[y], dots)

    rows = [
        Row(
            [
                f"{point['point']}{' ★' * point['compromise']}",
                *(wording.number(point[name]) for name in headings),
                *(wording.percent(point[name] * (point[name] > 1e-9)) for name in ("gap", "joint_gap")),
            ],
            scene=n,
        )
        for n, point in enumerate(points)
    ]
    rings = " A ring is a point whose gap was not closed." * bool((front.table["status"] != "optimal").any())
    sections = [
        Section(text=front.conclusions),
        Section(
            plots=[plot(*pair) for pair in itertools.combinations(headings, 2)],
            note=f"Pick a point to see its plan. The star is the compromise.{rings}",
        ),
        Section(
            "All points",
            columns=["Point", *headings.values(), "Gap", "Joint gap"],
            rows=rows,
            note="Gap: the most that the first objective could gain with no loss in another. "
            "Joint gap: the most that all could gain at once, as a share of their ranges.",
            folded=True,
        ),
        *ranges_section(front, first),
    ]
    views = [scenes.of(plan, f"{front.title}: {title}") for plan, title in zip(front.plans, titles, strict=True)]
    warned = [
        replace(view, notes={**view.notes, "Warnings": list(dict.fromkeys([*front.warnings, *view.notes["Warnings"]]))})
        for view in views
    ]
    return Contents(
        sections,
        warned,
        plans=dict(zip(front.table["plan"], front.plans, strict=True)),
        recommended=points[middle]["plan"],
        summary={"objectives": front.objectives, "complete": front.complete, "compromise": middle + 1},
        first_scene=middle,
    )
