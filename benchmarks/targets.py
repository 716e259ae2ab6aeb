"""Says which of a benchmark's targets are met."""

import sys


def missed(results):
    """Prints each (text, met) as it comes. Returns whether any target was missed."""
    verdicts = []
    for text, met in results:
        print("met:   " if met else "MISSED:", text, flush=True)
        verdicts.append(met)
    return not all(verdicts)


def chosen(*parts):
    """The results of the parts that the command line names, or of all."""
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        yield from by_name[name]()
