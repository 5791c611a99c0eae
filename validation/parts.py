"""The command line of a validation whose parts each simulate rows of numbered loci."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence

# A part takes the numbers of the loci, prints its rows, and says of each check whether it passed.
Part = Callable[[range], Iterable[bool]]


def run_parts(every_part: Sequence[Part], description: str, legend: str) -> None:
    """Print the `legend`, run the parts that were asked for, and fail if any check does."""
    parts = {part.__name__: part for part in every_part}
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--loci", type=int, default=200, help="in each row")
    parser.add_argument("--first", type=int, default=0, help="the number of the first locus")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"There is no part {min(unknown)}. Choose from {', '.join(parts)}.")
    print(legend)
    failed = []
    for name in args.parts:
        print(f"\n{name}: {parts[name].__doc__}")
        if not all(list(parts[name](range(args.first, args.first + args.loci)))):
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
