import numpy as np
import pytest
import zarr

from canewatch.store import chunks

VALUES = np.arange(6, dtype=np.int16).reshape(2, 3)
ENCODING = chunks.Encoding("int16", (4, 4), -1)


def test_zarr_reads_a_ragged_chunk_and_fills_a_missing_one(tmp_path):
    document = chunks.array_document({"y": 2, "x": 7}, ENCODING, {})
    (tmp_path / "zarr.json").write_bytes(chunks.as_json(document))
    (tmp_path / "c/0").mkdir(parents=True)
    (tmp_path / "c/0/1").write_bytes(chunks.encode(VALUES, ENCODING))
    assert zarr.open_array(tmp_path)[:].tolist() == [[-1] * 4 + row for row in VALUES.tolist()]


def test_any_changed_byte_or_cut_is_noticed(tmp_path):
    content = chunks.encode(VALUES, ENCODING)
    assert chunks.decode(content, tmp_path, ENCODING, (2, 3)).tolist() == VALUES.tolist()
    for at in range(len(content)):
        for spoilt in (content[:at], content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]):
            with pytest.raises(chunks.Damaged):
                chunks.decode(spoilt, tmp_path, ENCODING, (2, 3))


def test_a_chunk_of_another_size_is_refused(tmp_path):
    with pytest.raises(chunks.Damaged, match="wrong size"):
        chunks.decode(
            chunks.encode(VALUES, ENCODING._replace(chunk_shape=(8, 8))), tmp_path, ENCODING, (2, 3)
        )


def test_sound_chunks_have_different_checksums():
    assert len({chunks.checksum(chunks.encode(VALUES + n, ENCODING)) for n in range(50)}) == 50
