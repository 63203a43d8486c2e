"""The generated problems' costs, worked out without a model."""

from itertools import permutations

import numpy as np


def transport(flow, distance, places):
    return (flow * distance[np.ix_(places, places)]).sum() / 2


def tour_cost(cost, tour):
    return sum(cost[tour[i - 2], tour[i - 1], tour[i]] for i in range(len(tour)))


def best_tour_cost(cost):
    return min(
        tour_cost(cost, (0, *rest)) for rest in permutations(range(1, len(cost))) if rest[0] < rest[-1]
    )
