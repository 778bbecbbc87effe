"""From layers to a verified plan, as a function for each step.

| Step | Takes | Gives |
|---|---|---|
| `preparing.read` | a `Study` | `Inputs`: checked tables, still fuzzy |
| `preparing.prepare` | a `Study` | `Inputs` with their legs, and without what cannot take part |
| `solving.build_task` | a `Study` | a `Task`: a crisp instance and its solver settings |
| `Task.decide` | | a `Decision`: a solution and its bound |
| `planning.build_plan` | a `Study`, a `Task` and a `Decision` | a verified `PlanData`, with its `review.review` |
"""
