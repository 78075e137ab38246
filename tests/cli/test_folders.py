"""A folder of results stays whole. Windows is imitated: a locked file refuses to be moved."""

import errno
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import hbconjoint as hb
from hbconjoint.cli import main
from hbconjoint.cli.run_files import files_of_a_fit
from hbconjoint.io import swapping
from hbconjoint.io.file_names import distinct_names
from hbconjoint.io.folder import claimed, staged
from hbconjoint.synthetic.choices import choice_study

pytestmark = pytest.mark.filterwarnings("ignore::hbconjoint.StudyWarning")
SHORT = ["--burn-in", "20", "--draws", "10", "--chains", "1"]
RUN = ["cbc", "laptops.csv", "--out", "out", *SHORT]
OLD = {"a.csv": "old a", "b.csv": "old b", "part/c.csv": "old c"}
NEW = {"a.csv": "new a", "b.csv": "new b", "other/d.csv": "new d"}
OPERATIONS = [
    (os, "replace"),
    (os, "fsync"),
    (os, "mkdir"),
    (os, "unlink"),
    (os, "rmdir"),
    (Path, "open"),
]


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(swapping, "_PAUSES", (0, 0))
    choice_study(respondents=12, tasks=6).table.to_csv("laptops.csv", index=False)


def contents(folder):
    """What a user sees there, but for results that were put aside."""
    names = [x for x in swapping.files_in(Path(folder)) if not x.startswith((".", "new-results"))]
    return {name: Path(folder, name).read_bytes().decode("latin-1") for name in names}


def write(folder, files):
    with staged(Path(folder), overwrite=True) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)


def fail_at(patch, is_failing, error):
    """Counts the file operations, of which those fail whose number `is_failing`."""
    numbers = count()

    def failing(original):
        def operation(*arguments, **keywords):
            if is_failing(next(numbers)):
                raise error
            return original(*arguments, **keywords)

        return operation

    for owner, name in OPERATIONS:
        patch.setattr(owner, name, failing(getattr(owner, name)))
    return numbers


def lock(patch, name):
    def replace(source, target, original=os.replace):
        if Path(name).resolve() in (Path(source).resolve(), Path(target).resolve()):
            raise PermissionError(errno.EACCES, "It is being used by another process")
        original(source, target)

    patch.setattr(os, "replace", replace)


def forbid_sampling(patch):
    patch.setattr(
        "hbconjoint.samplers.chain.Chain.advance", lambda *_, **__: pytest.fail("sampled")
    )


@pytest.mark.parametrize("goes_on_failing", [False, True])
def test_whichever_operation_fails_one_whole_set_remains(goes_on_failing):
    outcomes = set()
    for step in count():
        folder = Path(f"out{step}")
        write(folder, OLD)
        message = ""
        with pytest.MonkeyPatch.context() as patch:
            failing = step.__le__ if goes_on_failing else step.__eq__
            numbers = fail_at(patch, failing, OSError(errno.EIO, "Input/output error"))
            try:
                write(folder, NEW)
            except hb.StudyError as error:
                message = str(error)
        if "incomplete" in message:
            assert goes_on_failing
            with claimed(folder):  # as the message promises
                pass
        assert contents(folder) == (OLD if message else NEW)
        if "whole in " in message:
            assert contents(message.split("whole in ")[1].removesuffix(".")) == NEW
        outcomes.add("kept" if "whole in" in message else bool(message))
        if next(numbers) <= step:
            break
    assert {True, False} <= outcomes
    assert "kept" in outcomes or goes_on_failing


def test_whichever_move_of_a_run_fails_the_earlier_run_remains():
    assert main([*RUN, "--seed", "1"]) == 0
    fit = hb.CBC(hb.read_choices("laptops.csv")).fit(seed=2, burn_in=20, draws=10, chains=1)
    before, new = contents("out"), contents(fit.export("new", "laptops"))
    fit._write = lambda folder, _: [shutil.copy(f"new/{name}", folder) for name in new]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hbconjoint.results.fit.write_both", lambda *_: None)
        for name in before.keys() - {"checkpoint.npz"}:
            with pytest.MonkeyPatch.context() as locking:
                lock(locking, f"out/{name}")
                with pytest.raises(hb.StudyError, match=f"Cannot replace out.{name}: It is being"):
                    fit.export("out", "laptops", overwrite=True)
            assert contents("out") == before
    assert contents("out/new-results") == new


def test_a_failed_overwrite_loses_nothing_and_is_finished_without_sampling(capsys, monkeypatch):
    assert main([*RUN, "--seed", "1"]) == 0
    before = contents("out")
    with monkeypatch.context() as patch:
        lock(patch, "out/laptops_utilities.csv")
        assert main([*RUN, "--seed", "2", "--overwrite"]) == 2
    message = capsys.readouterr().err
    assert "laptops_utilities.csv" in message
    assert "--resume" in message
    assert {name: contents("out")[name] for name in before} == before
    kept = hb.load("out/new-results")
    shutil.copytree("out", "copy")
    assert main(["run", "copy", "--resume", "--draws", "12"]) == 0
    assert hb.load("copy")._posterior.run.seed == 1

    with monkeypatch.context() as patch:
        patch.setattr("hbconjoint.samplers.runner.Runner._run_round", None)
        assert main([*RUN, "--seed", "2", "--overwrite", "--resume"]) == 0
    assert hb.load("out").utilities.equals(kept.utilities)
    assert contents("out").keys() == before.keys()
    assert main(["run", "out", "--resume", "--draws", "12"]) == 0
    assert hb.load("out")._posterior.run.seed == 2


def test_a_second_run_into_a_folder_stops_before_sampling(capsys, monkeypatch):
    forbid_sampling(monkeypatch)
    statuses = []
    with claimed(Path("out")):
        for command in (RUN, ["tune", "laptops.csv", "--out", "out"]):
            (other := threading.Thread(target=lambda x=command: statuses.append(main(x)))).start()
            other.join()
    assert statuses == [2, 2]
    assert capsys.readouterr().err.count("Another run is writing in out") == 2
    assert not any(Path("out").iterdir())


@pytest.mark.parametrize("name", ["laptops_alpha.csv", "laptops_summary.txt", "report.xlsx"])
def test_a_clash_with_the_users_own_file_is_found_before_sampling(name, capsys, monkeypatch):
    forbid_sampling(monkeypatch)
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    assert main(RUN) == 2
    assert name in capsys.readouterr().err
    assert contents("out") == {name: "mine"}


@pytest.mark.parametrize("product", ["cbc", "maxdiff", "anchored", "cva", "aca", "hbreg"])
def test_a_runs_files_are_known_beforehand(product):
    data, people = hb.example(product), {"id": range(1, 301), "age": [*range(30)] * 10}
    makers = {
        "cbc": lambda: hb.CBC(hb.read_choices("laptops.csv"), covariates=pd.DataFrame(people)),
        "maxdiff": lambda: hb.MaxDiff(hb.read_maxdiff(data.head(600))),
        "anchored": lambda: hb.MaxDiff(hb.read_maxdiff(data.head(720))),
        "cva": lambda: hb.CVA(hb.read_ratings(data.head(220)), weights=range(1, 11)),
        "aca": lambda: hb.ACA(hb.read_aca(data)),
        "hbreg": lambda: hb.HBReg(data, y="sales", x=["price"]),
    }
    options = {"chains": 1, "burn_in": 10, "draws": 10, "save_draws": product == "cva"}
    fit = makers[product]().fit(**options)
    expected = set(files_of_a_fit(fit._study, "x", options)) - {"study.toml"}
    assert contents(fit.export("out", "x")).keys() == expected


def test_dependent_variables_keep_apart_and_leave_with_their_run():
    table = hb.example("hbreg").head(300)
    table.assign(**{"buyers<35": table["sales"], "Buyers>35": -table["sales"]}).to_csv(
        "two.csv", index=False
    )
    command = ["hbreg", "two.csv", "--out", "out", "--overwrite", *SHORT, "--x", "price", "--y"]
    assert main([*command, "buyers<35", "Buyers>35"]) == 0
    young, old = (
        hb.load(f"out/{x}").utilities.iloc[:, 0].mean() for x in ("buyers_35", "Buyers_35-2")
    )
    assert old < 0 < young
    Path("out/buyers_35/mine.txt").write_text("mine")
    assert main([*command, "sales"]) == 0
    assert [name for name in contents("out") if "/" in name or "checkpoint" in name] == [
        "buyers_35/mine.txt",
        "checkpoint.npz",
    ]
    assert not Path("out/Buyers_35-2").exists()


def test_the_first_releases_folders_of_dependent_variables_leave_too():
    for part in ("a_1", "b"):
        write(f"out/{part}", {"fit.nc": "", "x_utilities.csv": ""})
    write("out", {"study.toml": '[model]\ny = ["a<1", "b"]'})
    assert main([*RUN, "--overwrite"]) == 0
    assert not any(path.is_dir() for path in Path("out").iterdir())


def test_names_from_labels_suit_windows():
    labels = [
        "CON",
        "nul.x",
        "a.",
        "A ",
        "é",
        "e\N{COMBINING ACUTE ACCENT}",
        "?",
        "長" * 200,
        "study.toml",
    ]
    names = list(distinct_names(labels, ["study.toml"]).values())
    assert names[:4] == ["_CON", "_nul.x", "a", "A-2"]
    assert names[5].endswith("-2")
    assert names[6:] == ["_", "長" * 50, "study.toml-2"]


@pytest.mark.parametrize("refusals", [2, 10_000])
def test_a_refused_checkpoint_does_not_end_the_run(refusals, monkeypatch, recwarn):
    left = iter(range(refusals))

    def replace(source, target, original=os.replace):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        original(source, target)

    monkeypatch.setattr(os, "replace", replace)
    hb.CBC(hb.read_choices("laptops.csv")).fit(chains=1, draws=10, checkpoint="run.npz")
    is_warned = any("run.npz" in str(warning.message) for warning in recwarn)
    assert Path("run.npz").exists() == (not is_warned) == (refusals == 2)


def test_a_tilde_is_the_home_folder_and_tempfile_is_not_used(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    model = hb.CBC(hb.read_choices("laptops.csv"))
    model.fit(chains=1, draws=10)  # Numba's cache may use it
    for name in ("mkdtemp", "mkstemp", "TemporaryFile"):
        monkeypatch.setattr(tempfile, name, None)
    fit = model.fit(chains=1, draws=10, checkpoint="~/run.npz")
    written = [fit.export("~/a"), fit.report("~/page.html"), model.logit().export("~/b")]
    assert main(["cbc", "laptops.csv", "--logit", "--out=~/c"]) == 0
    assert all(path.parent == tmp_path / "home" for path in written)
    assert {"a", "b", "c", "page.html", "run.npz"} <= set(os.listdir("home"))  # noqa: PTH208
    assert hb.load("~/a").utilities.equals(fit.utilities)
    assert not Path("~").exists()


def test_ids_that_are_not_ascii_bring_the_byte_order_mark():
    table = choice_study(respondents=3).table
    data = hb.read_choices(table.assign(respondent="Zoë " + table["respondent"].astype(str)))
    hb.CBC(data).fit(chains=1, draws=10, save_draws=5).export("out")
    for name in ("stddev", "draws", "utilities"):
        assert Path(f"out/cbc_{name}.csv").read_bytes().startswith(b"\xef\xbb\xbfRespondent")


def test_a_closed_pipe_costs_no_result():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "hbconjoint", "cbc", "laptops.csv", "--logit", "--out", "out"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
    assert Path("out/laptops_logit_utilities.csv").exists()


def test_estimates_without_mcmc_have_reports_and_repeat_and_lie_beside_a_run():
    logit = ["cbc", "laptops.csv", "--logit", "--linear", "Price", "--out", "out"]
    assert main(logit) == 0
    first = contents("out")
    assert "Pooled logit" in first["report.html"]
    assert main(["run", "out", "--out", "again"]) == 0
    assert contents("again")["laptops_logit_effects.csv"] == first["laptops_logit_effects.csv"]
    assert main(logit) == 2

    assert main(RUN) == 0
    assert contents("out")["laptops_logit_report.html"] == first["report.html"]
    both = contents("out")
    assert main([*logit, "--overwrite"]) == 0
    assert contents("out").keys() == both.keys()
    assert contents("out")["report.html"] == both["report.html"] != first["report.html"]


def test_check_samples_and_writes_nothing(capsys, monkeypatch):
    forbid_sampling(monkeypatch)
    assert main([*RUN, "--check"]) == 0
    assert "Brand" in capsys.readouterr().out
    assert not Path("out").exists()
