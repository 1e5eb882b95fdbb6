import numpy as np
import pytest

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


def mostly_zero(size, dtype):
    random = np.random.default_rng(size)
    return (random.integers(1, 100, size) * (random.random(size) < 0.1)).astype(dtype)


@pytest.mark.parametrize("size", [0, 1, 31, 32, 131_072, 300_001])
def test_arrays_of_any_length_come_back_as_they_were(tmp_path, size):
    state, saved = (
        (mostly_zero(size, "i2"), mostly_zero(size + 5, "f4")),
        Checkpoints(tmp_path, "a"),
    )
    saved.save("a", *state)
    found = [np.ones_like(part) for part in state]
    assert saved.load("a", *found)
    assert [part.tobytes() for part in found] == [part.tobytes() for part in state]


def test_zeros_take_next_to_no_room(tmp_path):
    Checkpoints(tmp_path, "a").save("a", state := mostly_zero(100_000, "i8"))
    assert (tmp_path / "a").stat().st_size < 0.13 * state.nbytes


def test_a_file_that_is_cut_short_lengthened_or_changed_anywhere_is_not_taken(tmp_path):
    saved, state = Checkpoints(tmp_path, "a"), mostly_zero(100, "i8")
    saved.save("a", state)
    whole = (tmp_path / "a").read_bytes()
    for at in range(len(whole)):
        for damaged in (
            whole[:at],
            whole + b"a",
            whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :],
        ):
            (tmp_path / "a").write_bytes(damaged)
            assert not saved.load("a", state)
            assert not state.any()


def test_a_file_that_a_kill_left_half_overwritten_is_not_taken(tmp_path):
    """Noise is stored as it is, so the pieces of both states end at the same places."""
    old, new = np.random.default_rng(0).integers(0, 256, (2, 2**20), np.uint8)
    saved = Checkpoints(tmp_path, "a")
    saved.save("a", old)
    before = (tmp_path / "a").read_bytes()
    saved.save("a", new)
    after = (tmp_path / "a").read_bytes()
    (tmp_path / "a").write_bytes(after[: len(after) // 2] + before[len(after) // 2 :])
    assert not saved.load("a", new)
    assert not new.any()


def test_a_state_of_another_size_is_not_taken(tmp_path):
    saved = Checkpoints(tmp_path, "a")
    saved.save("a", np.arange(4))
    assert not any(saved.load("a", np.zeros(size, int)) for size in (3, 5))
