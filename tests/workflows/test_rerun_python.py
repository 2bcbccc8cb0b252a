"""`rerun` of Python scripts and notebooks, held against plain Python and loops written by hand."""

import json
import pickle
import sqlite3
import subprocess
import sys
import venv
from contextlib import closing
from functools import partial

import numpy as np
import psutil
import pytest
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import train_test_split

import rfconverge as rfc

from support import cli, prose, write_file

FEW = {"runs": 3, "seed": 1, "jobs": 1}
no_r = pytest.mark.no_r


@pytest.fixture
def script(tmp_path):
    return partial(write_file, tmp_path / "project", "analysis.py")


@pytest.fixture
def notebook(script):
    def write(*sources, stored=""):
        cells = [{"cell_type": "code", "source": source, "outputs": []} for source in sources]
        cells[-1]["outputs"] = [{"output_type": "stream", "name": "stdout", "text": stored}]
        return script(json.dumps({"cells": cells, "metadata": {}}), "analysis.ipynb")

    return write


def frame_of(analysis, **options):
    return rfc.rerun(analysis, **FEW | options).to_frame().set_index("figure")


def plain_output(file):
    command = [sys.executable, file.name]
    return subprocess.run(
        command, cwd=file.parent, capture_output=True, text=True, check=True
    ).stdout


SPLIT_AND_FIT = """
import json
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

def main():
    seed = json.load(open("settings.json"))["seed"]
    X, X_test, y, y_test = train_test_split(*load_diabetes(return_X_y=True), random_state=seed)
    model = make_pipeline(RandomForestRegressor(5, random_state=7)).fit(X, y)
    print(f"Training R2: {model.score(X, y):.3f}")
    print(f"Test R2: {model.score(X_test, y_test) * X.shape[1] / 10:.6f}")

if __name__ == "__main__":
    main()
"""


@no_r
def test_each_run_is_the_script_with_its_seeds_moved_by_hand(script):
    def r2(split_seed, forest_seed):
        X, X_test, y, y_test = train_test_split(
            *load_diabetes(return_X_y=True), random_state=split_seed % (2**31 - 1)
        )
        forest = RandomForestRegressor(5, random_state=forest_seed % (2**31 - 1))
        return forest.fit(X, y).score(X_test, y_test)

    script('{"seed": 42}', "settings.json")
    found = rfc.rerun(script(SPLIT_AND_FIT), **FEW | {"jobs": 2})
    runs = found.runs.query("figure == @found.lead")
    assert found.lead == "Test R2: #"
    assert found.to_frame().set_index("figure").loc[found.lead, "value"] == round(r2(42, 7), 6)
    assert runs["value_trees"].tolist() == [round(r2(42, 7 + s), 6) for s in runs["seed"]]
    assert runs["value"].tolist() == [round(r2(42 + s, 7 + s), 6) for s in runs["seed"]]
    assert "scikit-learn " in found.paragraph


GENERATORS = """
import copy, pickle, random
import numpy as np
from numpy.random import Generator, PCG64, Philox, RandomState, SeedSequence
from helper import from_a_module

def reseeded():
    generator = RandomState()
    generator.seed(5)
    return generator

random.seed(5)
np.random.seed(5)
seeded = {
    "random": random.random(),
    "numpy": np.random.rand(),
    "Random": random.Random("five").random(),
    "RandomState": RandomState(5).rand(),
    "reseeded": reseeded().rand(),
    "default_rng": np.random.default_rng([5, 6]).random(),
    "PCG64": Generator(PCG64(5)).random(),
    "Philox": Generator(Philox(key=5)).random(),
    "spawned": np.random.default_rng(SeedSequence(5).spawn(2)[1]).random(),
    "mtrand": np.random.mtrand.RandomState(5).rand(),
    "module": from_a_module(),
}
equal = seeded["numpy"] == seeded["RandomState"] == seeded["reseeded"]
equal &= seeded["PCG64"] == seeded["module"]
equal &= isinstance(pickle.loads(pickle.dumps(RandomState(1))), RandomState)
equal &= isinstance(copy.deepcopy(PCG64(1)), PCG64)
print(seeded)
unseeded = np.random.default_rng().random() + random.Random().random()
"""


@no_r
def test_every_generator_is_moved_equal_seeds_stay_equal_and_the_unseeded_gets_a_seed(script):
    script(
        "import numpy\ndef from_a_module(): return numpy.random.default_rng(5).random()",
        "helper.py",
    )
    file = script(GENERATORS)
    frame = frame_of(file)
    for name, value in eval(plain_output(file)).items():
        assert frame.loc[f'seeded["{name}"]', "value"] == value
        assert frame.loc[f'seeded["{name}"]', "sd"] > 0
    assert frame.loc["equal", ["value", "same"]].tolist() == [1, 1]
    assert frame["reproducible"].all()
    assert frame.loc["unseeded", "sd"] > 0


WORKERS = """
import multiprocessing
import numpy as np
from joblib import Parallel, delayed

def draw(seed):
    return np.random.default_rng(seed).random()

if __name__ == "__main__":
    here = draw(1)
    seeded, a, b = Parallel(2)(delayed(draw)(seed) for seed in (1, None, None))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        spawned, c = pool.map(draw, [1, None])
    with multiprocessing.get_context("fork").Pool(2) as pool:
        d, e = pool.starmap(draw, [(None,), (None,)])
    agree = here == seeded == spawned
    distinct = len({a, b, c, d, e})
"""


@no_r
def test_workers_get_the_moved_seeds_and_each_task_its_own(script):
    frame = frame_of(script(WORKERS), runs=2, jobs=2)
    assert frame.loc[["agree", "distinct"], ["value", "same"]].to_numpy().tolist() == [
        [1, 1],
        [5, 1],
    ]
    assert frame["reproducible"].all()
    assert (frame.loc[["here", "a", "c", "e"], "sd"] > 0).all()


LIBRARIES = """
import pickle
import lightgbm, xgboost
import pandas as pd
from imblearn.ensemble import BalancedRandomForestClassifier
from imblearn.over_sampling import SMOTE
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
def first(model):
    return float(model.fit(X, y).predict_proba(X)[:, 1].std())

forest = BalancedRandomForestClassifier(3, random_state=0)
results = {
    "xgboost": first(xgboost.XGBClassifier(n_estimators=2, subsample=0.5, seed="1")),
    "xgboost's default": first(xgboost.XGBClassifier(n_estimators=2, subsample=0.5)),
    "lightgbm": first(lightgbm.LGBMClassifier(n_estimators=2, colsample_bytree=0.2, verbose=-1)),
    "SMOTE": float(SMOTE(random_state=1).fit_resample(X, y)[0].iloc[-1, 0]),
    "pandas": float(X.sample(9, random_state=1).iloc[:, 0].mean()),
    "forest": first(forest),
}
print(results)
grid = GridSearchCV(forest, {"max_depth": [2, None]}, cv=2).fit(X, y)
selector = SelectFromModel(forest, max_features=3).fit(X, y)
first_row = int(pickle.load(open("forest.pickle", "rb")).estimators_samples_[0][0])
"""


@no_r
def test_libraries_are_moved_but_not_the_rows_of_a_pickled_forest(script):
    file = script(LIBRARIES)
    saved = RandomForestRegressor(1, random_state=0).fit(*load_diabetes(return_X_y=True))
    file.with_name("forest.pickle").write_bytes(pickle.dumps(saved))
    found = rfc.rerun(file, **FEW | {"jobs": 2})
    frame = found.to_frame().set_index("figure")
    for name, value in eval(plain_output(file)).items():
        row = frame.loc[f'results["{name}"]']
        assert (row["value"], row["sd"] > 0, row["sd_trees"] > 0) == (value, True, name == "forest")
    assert frame.loc["first_row", ["value", "same"]].tolist() == [
        saved.estimators_samples_[0][0],
        1,
    ]
    assert frame.loc["grid.best_score_", "sd_trees"] > 0
    assert frame.loc["length(selector.get_feature_names_out())", "role"] == "selection"
    assert "The choice for max_depth in grid is" in prose(found)


def test_our_own_forests_and_streams_are_moved(script):
    code = """import rfconverge as rfc
table = rfc.read_table("datasets::mtcars")
stream = rfc.Stream(1)
rows = stream.sample(32, 20)
forest = rfc.fit("mpg ~ .", table.iloc[rows], ntree=9, seed=stream)
later = float(stream.runif(1)[0])
first = float(rows[:5].mean())
"""
    frame = frame_of(script(code), runs=2, jobs=2)
    own = {}
    exec(code, own)
    error = frame.loc["forest.summary().error"]
    assert (error["value"], error["sd_trees"] > 0) == (own["forest"].summary().error, True)
    assert frame.loc[["first", "later"], "sd_trees"].tolist() == [0, 0]
    assert (frame.loc[["first", "later"], "sd"] > 0).all()


@no_r
def test_an_interpreter_without_our_libraries_runs_with_its_own_sitecustomize(
    script, tmp_path, monkeypatch
):
    file = script("import random\nrandom.seed(1)\nrmse = random.random() + OFFSET")
    venv.create(file.with_name("env"))
    packages = next(file.with_name("env").glob("lib/*/site-packages"))
    (packages / "sitecustomize.py").write_text("import builtins; builtins.OFFSET = 10")
    monkeypatch.setenv("PYTHONPATH", str(packages))  # Debian's Python has one that comes first.
    python = file.with_name("env") / "bin" / "python"
    done = cli(
        "rerun", file, "--python", python, "--runs", 2, "--format", "json", "--figure", "2 * rmse"
    )
    rows = {row["figure"]: row for row in json.loads(done.stdout)["rows"]}
    assert rows["2 * rmse"]["value"] == 2 * rows["rmse"]["value"] == pytest.approx(20.268728)
    with pytest.raises(rfc.InputError, match="There is no program"):
        frame_of(file, python=tmp_path / "nothing")


@no_r
def test_a_variable_that_is_set_before_an_import_is_set_before_it(script):
    file = script(
        "import os, sys\nos.environ['OMP_NUM_THREADS'] = '1'\n"
        "was_there = 'numpy' in sys.modules\nimport numpy"
    )
    assert frame_of(file, runs=2).loc["was_there", "value"] == 0


@no_r
def test_a_library_whose_seeds_we_may_not_reach_is_named(script):
    found = rfc.rerun(
        script("import polars\nmean = polars.Series([1, 2, 4]).sample(2, seed=1).mean()"), **FEW
    )
    assert prose(found).startswith("Cannot tell")
    assert "uses polars, whose own seeds we may not reach" in prose(found)


@no_r
def test_a_notebook_runs_with_its_magics_and_stale_output_is_told(notebook):
    cells = (
        "%matplotlib inline\nimport numpy as np, matplotlib.pyplot as plt\n!echo hello",
        "%%time\nscores = np.random.default_rng(1).random(3)",
        "plt.plot(scores); plt.show()",
        "scores.mean()",
        "print(f'Accuracy: {scores[0]:.4f}')",
    )
    file = notebook(*cells, stored="Accuracy: 0.9000\n")
    before = file.read_bytes()
    found = rfc.rerun(file, **FEW | {"runs": 2})
    mean = found.to_frame().set_index("figure").loc["scores.mean()"]
    assert (mean["value"], mean["role"]) == (np.random.default_rng(1).random(3).mean(), "result")
    assert 'Cell 5 holds "Accuracy: 0.9000", and now gives "Accuracy: 0.5118"' in prose(found)
    assert file.read_bytes() == before
    current = notebook(
        "import random; random.seed(1)",
        "print('x:', round(random.random(), 3))",
        stored="x: 0.134\n",
    )
    assert "stored output" not in prose(rfc.rerun(current, **FEW | {"runs": 2}))
    with pytest.raises(rfc.InputError, match=r"at cell 2, line 3 \(1 / 0\): ZeroDivision"):
        frame_of(notebook("x = 1", "\nx\n1 / 0"))


@no_r
def test_a_report_and_a_confusion_matrix_inside_main_are_read(script):
    found = rfc.rerun(
        script("""import numpy as np
from sklearn.metrics import classification_report, confusion_matrix
def main():
    truth, guess = np.random.default_rng(1).integers(2, size=(2, 50))
    hits = int(np.sum(truth == guess))
    print(classification_report(truth, guess))
    print(confusion_matrix(truth, guess))
main()"""),
        **FEW,
    )
    frame = found.to_frame().set_index("figure")
    assert frame.loc[found.lead, "value"] == frame.loc["hits", "value"] / 50
    assert prose(found).startswith('As the script is written, "accuracy" is')
    assert {"macro avg, f1-score: #", "confusion_matrix(truth, guess)[0, 1]"} <= set(frame.index)


@no_r
@pytest.mark.parametrize("first_line", ["import os", "import numpy, os"], ids=["fresh", "forked"])
@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("x = (1 +)", "SyntaxError"),
        ("{}['key']", "KeyError: 'key'"),
        ("import sys; sys.exit('no data')", r"sys.exit\('no data'\)"),
        ("input('Trees? ')", "It asks for input"),
        ("import no_such_module", "Install no_such_module first.*--python"),
        ("os.system('pip install nothing')", "nothing is installed.*--lenient"),
        (
            "import sys; os.system(sys.executable + ' -c \"import time; time.sleep(99)\"')",
            "time limit",
        ),
    ],
)
def test_a_failure_gives_the_line_and_the_cause_and_leaves_nothing(
    script, tmp_path, monkeypatch, first_line, code, said
):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    limit = 8 if sys.platform == "win32" else 2  # There each run imports numpy anew.
    with pytest.raises(rfc.InputError, match=f"at line 2 .*{said}"):
        frame_of(script(f"{first_line}\n{code}"), timeout=limit if "sleep" in code else None)
    assert not list(temporary.iterdir())
    assert not processes_working_in(temporary)


def processes_working_in(folder):
    found = psutil.process_iter(["cwd"])
    return [each for each in found if (each.info["cwd"] or "").startswith(str(folder))]


@no_r
@pytest.mark.parametrize(
    "code",
    [
        "open(there / 'kept', 'w')",
        "(there / 'kept').unlink()",
        "import os; os.chdir(there); open('kept', 'w')",
        "import shutil; shutil.rmtree(there)",
    ],
)
def test_a_script_that_reaches_outside_is_stopped_before_it_writes(script, code):
    file = script(f"import pathlib, sys; there = pathlib.Path(sys.argv[1])\n{code}")
    kept = script("mine", "kept")
    with pytest.raises(rfc.InputError, match=r"outside the temporary copy.*at line 2"):
        frame_of(file, args=[str(file.parent)])
    assert kept.read_text() == "mine"


@no_r
def test_lenient_skips_what_needs_the_authors_machine(script):
    script("x\n1\n2\n4\n8\n", "data/rows.csv")
    file = script(r"""import os, pandas as pd
from google.colab import drive
drive.mount("/content/drive")
os.system("pip install pandas")
os.chdir("C:/Users/author")
rows = pd.read_csv(r"C:\Users\author\rows.csv")
rmse = rows["x"].sample(2, random_state=1).std()
os.makedirs("/Users/author/results")
rows.to_csv("/Users/author/results/out.csv")
no_such_plot()
""")
    found = rfc.rerun(file, **FEW, lenient=True)
    assert found.lead == "rmse"
    assert [note.partition(",")[0] for note in found.notes[:6]] == [
        f"At line {n}" for n in (3, 4, 5, 6, 8, 9)
    ]
    assert "stops with an error at line 10" in prose(found)


@no_r
def test_typed_settings_are_no_tuning_and_simulated_data_reach_the_paragraph(script):
    found = rfc.rerun(
        script("""from sklearn.datasets import make_classification
best_depth = 3
X, y = make_classification(random_state=1)
print(X[:, 0])
print(f"Train R2: {X[0, 0]:.3f}, MSE: {X[1, 1] ** 2:.3f}, Test R2: {X[2, 2]:.3f}")"""),
        **FEW,
    )
    assert prose(found).startswith('As the script is written, "Test R2" is')
    assert "best_depth" not in prose(found)
    assert "resample" not in prose(found)
    assert "simulates was drawn anew" in found.paragraph


@no_r
def test_a_python_that_the_script_starts_is_moved_or_else_named(script):
    script("import random; random.seed(1); print('Accuracy:', random.random())", "train.py")
    start = "import subprocess, sys; subprocess.run([sys.executable, {}'train.py'], env={{}})"
    assert frame_of(script(start.format(""))).loc["Accuracy: #", "sd"] > 0
    isolated = rfc.rerun(script(start.format("'-I', ")), **FEW)
    assert prose(isolated).startswith("Cannot tell")
    assert "whose own seeds we may not reach" in prose(isolated)


@no_r
def test_habits_of_printing_and_logging_keep_the_result(script, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    file = script("""import io, logging, random, sys
random.seed(1)
logging.basicConfig(level="INFO")
logging.info("a bad format", 1)
logging.info("Logged RMSE: %.3f", random.random())
sys.stdout = sys.__stdout__
print("First accuracy:", random.random())
sys.stdout = io.TextIOWrapper(sys.stdout.buffer, encoding="utf-8")
print("Last accuracy:", random.random())""")
    found = rfc.rerun(file, **FEW)
    assert found.lead == "Last accuracy: #"
    assert {"Logged RMSE: #", "First accuracy: #"} <= set(found.to_frame()["figure"])


@no_r
def test_a_database_outside_can_be_read_and_not_changed(script, tmp_path):
    with closing(sqlite3.connect(tmp_path / "study.db", isolation_level=None)) as database:
        database.execute("create table trials as select 7 as x")
    start = "import sqlite3, sys; db = sqlite3.connect(sys.argv[1])\n"
    options = {"args": [str(tmp_path / "study.db")], "runs": 2}
    reading = script(start + "x, = db.execute('select x from trials').fetchone()")
    assert frame_of(reading, **options).loc["x", "value"] == 7
    with pytest.raises(rfc.InputError, match=r"writes to .*study\.db"):
        frame_of(script(start + "db.execute('delete from trials')"), **options)


@no_r
def test_a_file_left_open_is_written_where_writing_outside_is_allowed(script, tmp_path):
    file = script("import sys; x = 1; log = open(sys.argv[1], 'w'); log.write('done')")
    frame_of(file, args=[str(tmp_path / "log")], allow_outside=True, runs=2)
    assert (tmp_path / "log").read_text() == "done"
