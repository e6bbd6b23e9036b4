"""A horizon as one linear programme (LP), and that LP in HiGHS."""
