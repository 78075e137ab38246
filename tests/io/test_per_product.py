"""Small tables that people type by hand: costs, targets, availability and stores."""

import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.io.per_product import read_costs, read_per_product, read_stores

NAMES = pd.Index(["A", "B"])


@pytest.mark.parametrize(
    "text",
    [
        "attribute,level,cost\nbase,,3\nSize,S,1\n,L,2.5\n",
        "attribute,level,2024\nbase,,3\nSize,S,1\nSize,L,2.5\n",
        "attribute,unit cost,level\nbase,3,\nSize,1,S\nSize,2.5,L\n",
        "cost,level,attribute,remark\n3,,base,\n1,S,Size,quoted\n2.5,L,Size,\n",
        "base,,3\nSize,S,1\nSize,L,2.5\n",
        "Size;S;1,00 €\nSize;L;2,50 €\nbase;;3,00 €\n",
    ],
)
def test_costs_need_no_header_and_no_order(save, text):
    assert read_costs(save(text)) == {"base": 3, "Size": {"S": 1, "L": 2.5}}


@pytest.mark.parametrize("rows", ["x,S,1\nx,S,2", "x,,1\nx,,2", "x,,1\nx,S,2", "x,S,1\nx,,2"])
def test_a_second_cost_is_refused(save, rows):
    with pytest.raises(hb.StudyError, match="more than one cost"):
        read_costs(save(f"attribute,level,cost\n{rows}\n"))


@pytest.mark.parametrize("header", ["", "product,share\n", "product,2024\n"])
def test_numbers_by_product_need_no_header(save, header):
    file = save(f"{header}A,50%\nB,20%\n")
    assert read_stores(file, NAMES, NAMES) is None
    assert read_per_product(file, pd.DataFrame(index=NAMES), NAMES, "targets").tolist() == [50, 20]


def test_an_accent_may_be_a_character_of_its_own():
    names = pd.Index(["Café"])
    read = read_per_product({"Cafe\u0301": 40}, pd.DataFrame(index=names), names, "targets")
    assert read.to_dict() == {"Café": 40}


def test_stores_with_an_error_or_an_unread_size(save):
    with pytest.raises(hb.StudyError, match="line 2: 'B' holds #N/A"):
        read_stores(save("store,A,B\n1,1,#N/A\n2,0,1\n"), NAMES, NAMES)
    with pytest.warns(hb.StudyWarning, match="'Size' is taken to name the stores"):
        read_stores(save("Size,A,B\n900,1,0\n100,0,1\n"), NAMES, NAMES)
