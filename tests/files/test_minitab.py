import numpy as np

import jaxalt as ja


def test_a_star_is_an_open_limit(tmp_path):
    path = tmp_path / "worksheet.txt"
    path.write_text("Start\tEnd\tFrequency\n*\t100\t20\n100\t200\t10\n500\t*\t190\n")
    data = ja.read(path, columns={"lower": "Start", "upper": "End", "count": "Frequency"})
    assert data.lower.tolist() == [0, 100, 500] and data.upper.tolist() == [100, 200, np.inf]
    assert (data.failures, data.censored) == (30, 190)
