"""Running HiGHS, and the ways of weighing several objectives."""
