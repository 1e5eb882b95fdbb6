import numpy as np

from canewatch.store.checkpoints import Checkpoints


def test_a_new_state_takes_the_file_of_an_unwanted_one(tmp_path):
    for name in ("a", "b"):
        Checkpoints(tmp_path, {"a", "b"}).save(name, np.arange(9))
    saved, state = Checkpoints(tmp_path, {"b", "c"}), np.zeros(4, int)
    saved.save("c", np.arange(4))
    assert {path.name for path in tmp_path.iterdir()} == {"b", "c"}
    assert saved.load("c", state)
    assert state.tolist() == [0, 1, 2, 3]


def test_a_file_that_a_kill_left_renamed_is_not_taken_for_its_new_name(tmp_path):
    saved, state = Checkpoints(tmp_path, {"a"}), np.zeros(4, int)
    saved.save("a", np.arange(4))
    (tmp_path / "a").rename(tmp_path / "b")
    assert not saved.load("b", state)
    assert not state.any()
