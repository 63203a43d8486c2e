"""The command line and the last lines of output that the examples have in common."""

import argparse

from scip_cmplin import CompactLinPresol


def parse(description, size_flag, default_size, argv):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(size_flag, type=int, default=default_size, dest="size", metavar="N")
    parser.add_argument("--seed", type=int, default=3, help="seed of the random instance")
    parser.add_argument("--off", action="store_true", help="run SCIP without the plugin")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    options = parser.parse_args(argv)
    if options.size < 3:
        parser.error(f"{size_flag} must be at least 3")
    if not 0 <= options.seed < 2**32:
        parser.error("--seed must be from 0 to 2**32 - 1")
    if options.time_limit is not None and not options.time_limit >= 0:
        parser.error("--time-limit must not be negative")
    return options


def solve(model, options):
    """Solve, with the plugin unless it is switched off, and print the outcome."""
    presol = CompactLinPresol()
    if not options.off:
        model.includePresol(presol)
    if options.time_limit is not None:
        model.setParam("limits/time", min(options.time_limit, model.infinity()))
    model.optimize()

    if not options.off:
        print(f"\n{presol.report}")
    print(f"\nstatus: {model.getStatus()} after {model.getSolvingTime():.1f} s")
    print(f"bound: {model.getDualbound():.10g}")
    if model.getNSols():
        print(f"objective: {model.getObjVal():.10g}")
