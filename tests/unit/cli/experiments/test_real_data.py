import numpy as np

from streamer._cli.experiments.cases import Given, cases_of
from streamer._cli.experiments.dataset import Dataset
from streamer._cli.experiments.protocols import PaperProtocol
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._model.problem import Problem


def test_under_the_papers_protocol_algmult_is_a_filter_on_density(shared):
    graph = str(shared / "data" / "graphs" / "facebook_combined.txt")
    cases = cases_of([graph], Problem(), Given(objective=False, max_items=False), ReadOptions())
    assert [case.knapsacks for case in cases] == [1, 2]
    for case in cases:
        data = Dataset.of(case.problem, case.read(0, Report()), without_own_label=True)
        lowest_threshold = 3600 / 2 / (10 * (1 + 2 * case.knapsacks))
        passing = np.flatnonzero(np.diff(data.pool.indptr) / data.costs.max(axis=1) >= lowest_threshold)
        assert PaperProtocol(data, estimate=3600).summaries()["AlgMult"].tolist() == passing.tolist()
