"""The command line that both benchmarks share."""

import argparse
from collections.abc import Callable


def run_studies(parser: argparse.ArgumentParser, studies: dict[str, Callable], runs: int) -> None:
    """Call each study that is named, with all the options."""
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(studies)}; by default all")
    parser.add_argument("--runs", type=int, default=runs, help="runs for each figure")
    options = vars(parser.parse_args())
    names = options.pop("studies") or list(studies)
    if unknown := set(names) - set(studies):
        parser.error(f"unknown studies {sorted(unknown)}; choose from {', '.join(studies)}")
    if options["runs"] < 1:
        parser.error(f"--runs is {options['runs']}; pass at least 1")
    for name in names:
        print(f"\n## {studies[name].__doc__}")
        studies[name](**options)
