"""The tests that run the most lines in a part of the suite's time, without the flaky ones.

    python examples/suite_subset.py [--share 0.2] [--flaky NAME ...]

The suite is the doctests of a few modules of Python's standard library, measured here by coverage.py.
None of them is really flaky, so by default the two that add most stand in for those that are.
"""

import argparse
import difflib
import doctest
import fractions
import pickletools
import statistics
import time

import coverage

import streamer

MODULES = [difflib, fractions, pickletools, statistics]

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--share", type=float, default=0.2, help="the part of the suite's time to spend")
parser.add_argument("--flaky", nargs="*", metavar="NAME", help="tests to leave out")
arguments = parser.parse_args()


def measure(test):
    """Run one test, and return it as an element: its time is its cost, and its lines are its features."""
    meter = coverage.Coverage(data_file=None, config_file=False, include=[m.__file__ for m in MODULES])
    with meter.collect():
        started = time.process_time()
        doctest.DocTestRunner(verbose=False).run(test, out=lambda _: None)
        milliseconds = 1000 * (time.process_time() - started)
    data = meter.get_data()
    lines = [f"{file}:{line}" for file in data.measured_files() for line in data.lines(file)]
    return {"id": test.name, "costs": {"ms": milliseconds}, "features": lines}


tests = [
    measure(test) for module in MODULES for test in doctest.DocTestFinder().find(module) if test.examples
]
total = sum(test["costs"]["ms"] for test in tests)
lines = {line for test in tests for line in test["features"]}
print(f"The whole suite: {len(tests)} tests run {len(lines)} lines in {total:.1f} ms")

summary = streamer.Summary(budgets={"ms": arguments.share * total}, robustness=5)
summary.add(tests)

flaky = summary.recommend().ids[:2] if arguments.flaky is None else arguments.flaky
answer = summary.recommend(remove=flaky)
print(f"Left out as flaky: {', '.join(flaky) or 'none'}")
print(f"The subset: {len(answer.items)} tests run {answer.value:.0f} lines in {answer.used['ms']:.1f} ms")
print(f"No subset in that time runs more than {answer.upper_bound:.0f}\n")
for item in answer.items:
    print(f"  {item.gain:4.0f} new lines  {item.costs['ms']:5.1f} ms  {item.id}")
