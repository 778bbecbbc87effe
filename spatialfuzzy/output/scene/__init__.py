"""What a map shows, apart from how it is drawn. The web map and the print map both draw a `Scene`.

- `parts`: `Scene`, `Layer`, `Symbol` and `Popups`.
- `plan`: `plan_scene(plan)`, built from `demand`, `flows` and `sites`.
- `backdrop`: the hazard and the roads, which many scenes can share.
- `geometry`, `crowding`, `palette`, `details`: positions, colours and what popups say.
- `packing`: scenes as compact JSON for the browser.
"""
