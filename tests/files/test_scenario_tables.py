"""Tables of scenarios: their columns, and which of the others get a warning."""

import pytest

import fastjpm
from tests.support import example

pytestmark = pytest.mark.filterwarnings("ignore::fastjpm.InputWarning")


def test_a_scenario_table(tmp_path):
    path, case = tmp_path / "s.csv", example("cyclic")
    path.write_text(
        "Overhaul Cost;hard_failure.shape;factor:products.*.demand;comment;labour\n12.000;1,1;110%;busy;40\n"
    )
    with pytest.warns(fastjpm.InputWarning, match="'labour' looks like a parameter") as warned:
        columns = fastjpm.read_scenarios(case, path)
    assert len(warned) == 1
    assert {name: column.item() for name, column in columns.items()} == {
        "overhaul_cost": 12000,
        "hard_failure.shape": 1.1,
        "factor:products.*.demand": 1.1,
    }
    for content, message in (
        ("overhaul_cst,defect_cost\n1,2", "did you mean 'overhaul_cost'"),
        ("policy,defect_cost\n,2", "column 'policy': is empty"),
    ):
        path.write_text(content)
        with pytest.raises(fastjpm.InputError, match=message):
            fastjpm.sweep(case, path)


def test_a_law_of_another_family_is_not_taken_for_the_cases(tmp_path):
    (tmp_path / "s.csv").write_text("hard_failure.dist,hard_failure.shape\ngamma,2")
    assert (
        "needs the columns hard_failure.shape and" in fastjpm.sweep(example("cyclic"), tmp_path / "s.csv")["reason"][0]
    )


@pytest.mark.parametrize("cells", [("1:30", "2:30", "0:45"), ("NA", "NA", "12.5")])
def test_an_unread_column_of_durations_or_with_gaps_gets_a_warning(cells):
    with pytest.warns(fastjpm.InputWarning, match="'Downtime' looks like a parameter"):
        fastjpm.read_scenarios(example("reserve"), {"failure_cost": [450, 460, 480], "Downtime": cells})
