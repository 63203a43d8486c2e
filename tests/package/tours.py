"""The quadratic TSP by enumeration."""

from itertools import permutations


def tour_cost(cost, tour):
    return sum(cost[tour[i - 2], tour[i - 1], tour[i]] for i in range(len(tour)))


def best_tour_cost(cost):
    return min(
        tour_cost(cost, (0, *rest)) for rest in permutations(range(1, len(cost))) if rest[0] < rest[-1]
    )
