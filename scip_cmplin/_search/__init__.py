"""Tabu search on the original quadratic model. Work is counted in steps, weighted to about a microsecond."""
