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


@pytest.mark.parametrize(
    "text",
    [
        "share,product\n50,A\n20,B\n",
        "no,product,units,Market share\n1,B,900,20\n2,A,700,50\n",
        "brand,name,target\nX,A,50\nX,B,20\n",
    ],
)
def test_numbers_by_product_may_stand_among_other_columns(save, text):
    read = read_per_product(save(text), pd.DataFrame(index=NAMES), NAMES, "targets")
    assert read.tolist() == [50, 20]


@pytest.mark.parametrize("header", ["product,2023,2024", "product,share 2023,share 2024"])
def test_two_columns_of_numbers_are_not_chosen_between(save, header):
    file = save(f"{header}\nA,50,40\nB,20,30\n")
    with pytest.raises(hb.StudyError, match=r"could be in any of the columns .*2023, .*2024"):
        read_per_product(file, pd.DataFrame(index=NAMES), NAMES, "targets")


def test_an_accent_may_be_a_character_of_its_own():
    names = pd.Index(["Café"])
    read = read_per_product({"Cafe\u0301": 40}, pd.DataFrame(index=names), names, "targets")
    assert read.to_dict() == {"Café": 40}


def test_stores_with_an_error_or_an_unread_size(save):
    with pytest.raises(hb.StudyError, match="line 2: 'B' holds #N/A"):
        read_stores(save("store,A,B\n1,1,#N/A\n2,0,1\n"), NAMES, NAMES)
    with pytest.warns(hb.StudyWarning, match="'Size' is not read"):
        read_stores(save("Size,A,B\n900,1,0\n100,0,1\n"), NAMES, NAMES)


def test_stores_may_be_named_and_described_anywhere(save):
    file = save("B,region,A,store,weight\n0,North,1,7,3\n1,South,1,8,1\n")
    with pytest.warns(hb.StudyWarning, match="'region' is not read"):
        stock, weights = read_stores(file, NAMES, NAMES)
    assert (stock.tolist(), weights.tolist()) == ([[True, False], [True, True]], [0.75, 0.25])


@pytest.mark.parametrize("header", ["Aa,B,weight", "B,Aa,weight"])
def test_a_misspelt_product_is_not_taken_to_be_in_every_store(save, header):
    with pytest.raises(hb.StudyError, match="Aa"):
        read_stores(save(f"{header}\n1,0,3\n0,1,1\n"), NAMES, NAMES)
