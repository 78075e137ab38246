import pytest

from hbconjoint.study.labels import NotANumber, id_index, natural_order, numbers


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["$1,299.00", "$999"], [1299, 999]),
        (["1.299,00 €", "49,90 €"], [1299, 49.9]),
        (["$1,299", "$999"], [1299, 999]),
        (["$1,299", "$2,499", "$1450"], [1299, 2499, 1450]),
        (["€1,200", "€1,600"], [1200, 1600]),
        (["1.200 €", "1.650 €"], [1200, 1650]),
        (["15%", "7.5%", "0"], [15, 7.5, 0]),
        (["CHF 1'200", "CHF 80"], [1200, 80]),
        (["1 hour", "8 hours"], [1, 8]),
        (["-$5", "$-6", "−$7", "($8)", "$9-"], [-5, -6, -7, -8, -9]),
    ],
)
def test_numbers_are_read_as_people_type_them(labels, expected):
    assert numbers(labels).tolist() == expected


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["1,299 €", "1,499 €"], "could be 1299 or 1.299"),
        (["$3.499", "$3.500"], "could be 3.499 or 3499"),
        (["1.200 kg", "1.600 kg"], "could be 1.2 or 1200"),
        (["1,5", "2.5"], "same decimal mark"),
        (["512 GB", "1 TB"], "another unit"),
        (["900", "1.2k"], "is abbreviated"),
        (["5", "inf"], "'inf' is not a number"),
    ],
)
def test_doubtful_numbers_are_refused(labels, message):
    with pytest.raises(NotANumber, match=message):
        numbers(labels)


@pytest.mark.parametrize(
    "labels", [["2", "010", "11"], ["-1", "0.5", "3"], ["8 GB", "16 GB"], ["a2", "A10", "b1"]]
)
def test_labels_sort_naturally(labels):
    assert natural_order(labels[::-1]) == labels


def test_ids_are_integers_only_where_that_loses_nothing():
    assert id_index(["7", "12"]).tolist() == [7, 12]
    assert id_index(["07", "12"]).tolist() == ["07", "12"]
