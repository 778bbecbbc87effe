import pytest

from spatialfuzzy.errors import InputError
from spatialfuzzy.models.production.spec import ProductionParameters


def growth(given):
    return ProductionParameters.parse({"cost_growth": given}, "parameters").cost_growth


@pytest.mark.parametrize(("given", "expected"), [("5%", 0.05), ("2,5 %", 0.025), ("-3%", -0.03), (0.99, 0.99)])
def test_a_percentage_is_read(given, expected):
    assert growth(given) == pytest.approx(expected)


def test_a_growth_of_one_or_more_is_asked_about():
    with pytest.raises(InputError) as caught:
        growth(5)
    answers = caught.value.questions[0].answers
    assert [growth(answer.changes["parameters.cost_growth"]) for answer in answers] == [0.05, 5]
