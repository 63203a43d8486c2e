"""Solve a quadratic assignment problem whose flows form a tree."""

import example_options
import generate


def main(argv=None):
    options = example_options.parse(__doc__, "--facilities", 15, argv)
    instance = generate.tree_qap(options.size, options.seed)
    model = instance.model
    example_options.solve(model, options)
    if model.getNSols():
        print("locations:", *(k for (_, k), variable in instance.x.items() if model.getVal(variable) > 0.5))


if __name__ == "__main__":
    main()
