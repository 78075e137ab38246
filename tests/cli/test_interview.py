import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import hbconjoint as hb
from hbconjoint.cli.interview import interview
from hbconjoint.io.aca.folder import AnswerFolder
from hbconjoint.synthetic.aca import aca_study

LEVELS = 'attribute,level\nBrand,=1+1\n,"[b]Größe, 価格"\nPrice,700\nPrice,900\n'
REPLIES = ["7 1", "3", "2", "8", "4", "10", "80%"]


@pytest.fixture
def talk(tmp_path, monkeypatch):
    def type_replies(replies=REPLIES, levels=LEVELS, **options):
        (tmp_path / "levels.csv").write_text(levels, "utf-8")
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{x}\n" for x in replies)))
        settings = {"known_orders": ["Price: 900 < 700"], "pairs": 2, "concepts": 2, "seed": 1}
        interview(tmp_path / "levels.csv", **({"out": tmp_path / "out"} | settings | options))

    return type_replies


def files(folder):
    return {file.name: file.read_bytes() for file in folder.glob("*.csv")}


def test_interviews_add_up_to_tables_that_are_read(talk, tmp_path, capsys):
    talk()
    talk()
    data = hb.read_aca(tmp_path / "out")
    assert list(data.respondents) == [1, 2]
    assert data.pairs.y.tolist() == [3, -1, 3, -1]
    assert set(data.stated.coding["Brand"].levels) == {"=1+1", "[b]Größe, 価格"}
    assert b",'=1+1," in files(tmp_path / "out")["pairs.csv"]
    assert "[b]Größe, 価格" in capsys.readouterr().out


def test_slips_stops_and_going_back_give_the_same_tables(talk, tmp_path, capsys):
    talk(out=tmp_path / "plain")
    with pytest.raises(SystemExit):
        talk(["7", "7 1", "four", "", "4", "b", "3", "2", "8"])
    assert "--respondent 1" in capsys.readouterr().out and not files(tmp_path / "out")
    talk(REPLIES[4:], respondent="1")
    assert files(tmp_path / "out") == files(tmp_path / "plain")
    assert not AnswerFolder(tmp_path / "out").unfinished()


def test_a_full_disk_half_way_loses_and_doubles_nothing(talk, tmp_path, monkeypatch):
    for _ in range(2):
        talk(out=tmp_path / "plain")
    talk()
    write = Path.write_bytes

    def fail_on_priors(file, data):
        if file.name == "priors.csv":
            raise OSError("No space left on device")
        write(file, data)

    monkeypatch.setattr(Path, "write_bytes", fail_on_priors)
    with pytest.raises(hb.StudyError, match="No space"):
        talk()
    assert files(tmp_path / "out")["pairs.csv"] == files(tmp_path / "plain")["pairs.csv"]
    monkeypatch.setattr(Path, "write_bytes", write)
    talk([], respondent="2")
    assert files(tmp_path / "out") == files(tmp_path / "plain")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"respondent": "1"}, "already"),
        ({"scale": 5}, "pair_scale 5"),
        ({"priors": "rank"}, "another"),
        ({"levels": LEVELS.replace("=1+1", "Dune")}, "Brand: Dune"),
    ],
)
def test_a_clash_is_found_before_the_first_question(talk, tmp_path, options, message):
    talk(["7 1", *["3"] * 6], scale=7)
    before = files(tmp_path / "out")
    with pytest.raises(hb.StudyError, match=message):
        talk([], **({"scale": 7} | options))
    assert files(tmp_path / "out") == before


def test_terminals_that_finish_together_all_get_in(tmp_path):
    tables = aca_study(respondents=8).tables

    def add(who):
        folder = AnswerFolder(tmp_path)
        with folder.lock:
            folder.add(str(who), {k: v[v["respondent"] == who] for k, v in tables.items()})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(1, 9)))
    data = hb.read_aca(tmp_path)
    assert list(data.respondents) == list(range(1, 9)) and len(data.pairs.y) == 8 * 14
