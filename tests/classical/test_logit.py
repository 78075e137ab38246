import numpy as np
import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.synthetic.choices import choice_study


def test_whole_number_weights_equal_repeated_respondents():
    table = choice_study(respondents=30, tasks=6, none=0.0).table
    weights = np.arange(30) % 4
    copies = [
        table[weights[table["respondent"] - 1] > copy].assign(
            respondent=lambda part, copy=copy: part["respondent"] + 100 * copy
        )
        for copy in range(3)
    ]
    repeated = hb.CBC(hb.read_choices(pd.concat(copies))).logit()
    model = hb.CBC(hb.read_choices(table), weights=pd.Series(weights, range(1, 31)))
    with pytest.warns(hb.StudyWarning, match="22 respondents count as 43"):
        weighted = model.logit()
    pd.testing.assert_frame_equal(weighted.table, repeated.table)
    pd.testing.assert_series_equal(weighted.statistics, repeated.statistics)


@pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
def test_a_level_that_is_never_chosen_has_no_standard_error():
    table = choice_study(respondents=60).table
    shunned = table.eval("choice == 1 and Brand == 'Dune'")
    table = table[~shunned.groupby([table["respondent"], table["task"]]).transform("any")]
    with pytest.warns(hb.StudyWarning, match="runs off to infinity in Brand:"):
        errors = hb.CBC(hb.read_choices(table)).logit().table["std_error"]
    assert errors["Brand"].isna().all() and errors.drop("Brand").notna().all()
