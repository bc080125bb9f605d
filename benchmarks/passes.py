"""How the radius error falls with the number of GPS passes that are averaged.

Run `python benchmarks/passes.py [roads]`.
"""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COUNTS = (1, 2, 4, 8, 16)


def main(roads=30):
    sys.path[:0] = [str(ROOT / "tests" / "support"), str(ROOT / "tools")]
    import checkout

    checkout.link()
    import numpy as np
    from averaging import BENDS, PLAIN_BENDS, radius_errors

    medians = np.array([[np.median(radius_errors(n, int(roads), t)) for t in (PLAIN_BENDS, BENDS)] for n in COUNTS])
    print("| Passes | 1/√n | Plain arcs: median error | Ratio | With spirals: median error | Ratio |")
    print("|--:|--:|--:|--:|--:|--:|")
    for count, row in zip(COUNTS, medians):
        cells = (f"{100 * error:.2f} % | {error / first:.2f}" for error, first in zip(row, medians[0]))
        print(f"| {count} | {count**-0.5:.2f} | {' | '.join(cells)} |")
    print(
        "\nThe errors go as n to the powers {:.2f} and {:.2f}.".format(
            *np.polyfit(np.log(COUNTS), np.log(medians), 1)[0]
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
