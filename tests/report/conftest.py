import pytest
from matplotlib.figure import Figure

import jaxalt as ja


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="session")
def insulation():
    return ja.fit(ja.Model("weibull", "arrhenius_c(temp_c)"), ja.example("class_b_insulation"))


@pytest.fixture(scope="session")
def cable():
    return ja.fit(ja.Model("weibull", "log(1000*kv/mils)"), ja.example("cable"))
