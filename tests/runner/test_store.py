import json

import numpy as np
import pandas as pd
import pytest

from rfconverge import InputError
from rfconverge.runner import store

pytestmark = pytest.mark.no_r

PART = store.encode_frames({"figures": pd.DataFrame({"error": [0.1]})})


def opened(path, study="repeat", **identity):
    return store.open_folder(path, study, identity, writes=["table.csv"])


def test_frames_come_back_to_the_last_bit(tmp_path):
    frame = pd.DataFrame(
        {
            "figure": [0.1 + 0.2, np.nan, np.inf, 5e-324],
            "count": pd.array([1, None, 3, 2**40], "Int64"),
            "label": ["=1+1", "\n", "é", "NA"],
            "flag": [True, False, True, True],
        }
    )
    with opened(tmp_path) as folder:
        folder.keep("one", store.encode_frames({"all": frame}))
        pd.testing.assert_frame_equal(folder.frames("one")["all"], frame, check_exact=True)


@pytest.mark.parametrize("damaged", [b"", PART[:-9], b"\0" * len(PART)])
def test_a_damaged_part_is_not_done(tmp_path, damaged):
    with opened(tmp_path) as folder:
        folder.keep("whole", PART)
        folder.keep("cut", damaged)
        assert [folder.has(key) for key in ("whole", "cut", "absent")] == [True, False, False]


def test_other_settings_are_refused_once_a_result_is_kept(tmp_path):
    with opened(tmp_path, ntree=1):
        pass
    with opened(tmp_path, ntree=500) as folder:
        folder.keep("one", PART)
    refused = pytest.raises(InputError, match="ntree was 500 and is now 600")
    with refused, opened(tmp_path, ntree=600):
        pass
    with opened(tmp_path, ntree=500) as folder:
        assert folder.has("one")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (store.MANIFEST, json.dumps({"format_version": 2}), "format 2, of a later rfconverge"),
        (store.MANIFEST, "{", "damaged"),
        (
            store.MANIFEST,
            json.dumps({"format_version": 1, "study": "batch", "identity": {}}),
            "results of `batch`",
        ),
        ("table.csv", "a,b\n", "would be overwritten"),
    ],
)
def test_a_folder_that_is_not_ours_is_left_alone(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message), opened(tmp_path):
        pass
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: content}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="it is a file"), opened(tmp_path / "out"):
        pass


def test_one_writer_at_a_time(tmp_path):
    with opened(tmp_path), pytest.raises(InputError, match="Another"), opened(tmp_path):
        pass


def test_half_written_files_are_swept_up(tmp_path):
    with opened(tmp_path) as folder:
        folder.keep("one", PART)
    (tmp_path / "parts" / ".partial-0123456789ab.gz").touch()
    (tmp_path / "notes.txt").touch()
    with opened(tmp_path):
        names = {file.name for file in tmp_path.rglob("*")}
    assert names == {store.MANIFEST, store.LOCK, "parts", "one.json.gz", "notes.txt"}


def test_an_option_that_a_folder_never_heard_of_counts_as_its_default(tmp_path):
    def with_depth(depth):
        identity = {"ntree": 500, "depth": depth}
        return store.open_folder(tmp_path, "repeat", identity, writes=[], defaults={"depth": 3})

    with opened(tmp_path, ntree=500) as folder:
        folder.keep("one", PART)
    with pytest.raises(InputError, match="depth was 3 and is now 4"), with_depth(4):
        pass
    with with_depth(3) as folder:
        assert folder.has("one")
