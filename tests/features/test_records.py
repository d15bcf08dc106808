import contextlib
import struct
import wave

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from hums_pf import InputError
from hums_pf.features.recordings.files import read_record
from hums_pf.features.recordings.listing import list_records
from hums_pf.features.recordings.wav import decode_wav
from hums_pf.ground.matlab import read_mat

SAMPLES = np.random.default_rng(0).integers(-100, 100, (50, 3)) / 128


def chunk(name, content):
    return name + len(content).to_bytes(4, "little") + content + b"\0" * (len(content) % 2)


def columns(path, *channels):
    record = read_record(path, channels, read_mat=read_mat)
    return np.column_stack([record.channels[name] for name in channels])


@pytest.mark.parametrize(
    "stored",
    [
        (SAMPLES * 128 + 128).astype(np.uint8),
        (SAMPLES * 2**15).astype(np.int16),
        (SAMPLES * 2**31).astype(np.int32),
        SAMPLES.astype(np.float32),
        SAMPLES,
    ],
    ids=lambda stored: str(stored.dtype),
)
def test_every_wav_coding_reads_the_same(tmp_path, stored):
    wavfile.write(tmp_path / "r.WAV", 48_000, stored)
    assert np.array_equal(columns(tmp_path / "r.WAV", 1, 2, 3), SAMPLES)
    assert read_record(tmp_path / "r.WAV", [1]).sample_rate == 48_000


def test_a_24_bit_wav_keeps_its_sign(tmp_path):
    with wave.open(str(tmp_path / "r.wav"), "wb") as file:
        file.setparams((3, 3, 8000, 0, "NONE", ""))
        codes = (int(value * 2**23) for value in SAMPLES.ravel())
        file.writeframes(b"".join(code.to_bytes(3, "little", signed=True) for code in codes))
    assert np.array_equal(columns(tmp_path / "r.wav", 1, 2, 3), SAMPLES)


def test_an_extensible_wav_with_a_note_before_its_samples_is_read():
    layout = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 3, 8000, 96_000, 12, 32, 22, 32, 7, 3)
    body = (
        chunk(b"fmt ", layout)
        + chunk(b"LIST", b"odd")
        + chunk(b"data", SAMPLES.astype("<f4").tobytes())
    )
    assert np.array_equal(decode_wav(chunk(b"RIFF", b"WAVE" + body))[0], SAMPLES)


def test_a_wav_cut_short_is_refused(tmp_path):
    wavfile.write(tmp_path / "r.wav", 8000, SAMPLES)
    (tmp_path / "r.wav").write_bytes((tmp_path / "r.wav").read_bytes()[:500])
    with pytest.raises(InputError, match=r"r\.wav: cut short"):
        columns(tmp_path / "r.wav", 1)


@given(st.binary(min_size=16, max_size=40), st.binary(max_size=40))
def test_any_wav_header_gives_samples_or_a_message(layout, body):
    with contextlib.suppress(InputError):
        data = chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", b"\1\0" + layout) + chunk(b"data", body))
        assert decode_wav(data)[0].ndim == 2


@pytest.mark.parametrize("stored", [SAMPLES, SAMPLES.T, SAMPLES.astype(">f4")])
def test_an_npy_matrix_is_read_either_way_round(tmp_path, stored):
    np.save(tmp_path / "r.npy", stored)
    assert np.array_equal(columns(tmp_path / "r.npy", 3, 1), SAMPLES[:, [2, 0]])


def test_an_npy_with_named_fields_is_read_by_name(tmp_path):
    np.save(tmp_path / "r.npy", np.rec.fromarrays(SAMPLES.T, names="a,b,tach"))
    assert np.array_equal(columns(tmp_path / "r.npy", "tach", "a"), SAMPLES[:, [2, 0]])


def test_a_pickle_in_an_npy_is_never_loaded(tmp_path):
    np.save(tmp_path / "r.npy", np.array([{"a": 1}], dtype=object))
    with pytest.raises(InputError, match="pickled objects are never loaded"):
        columns(tmp_path / "r.npy", 1)


def test_mat_vectors_struct_fields_and_matrix_columns_have_names(tmp_path):
    content = {"gs": SAMPLES[:, 0], "run": {"tach": SAMPLES[:, 1], "sr": 97_656}, "all": SAMPLES}
    savemat(tmp_path / "r.mat", {**content, "note": "text"})
    assert np.array_equal(columns(tmp_path / "r.mat", "gs", "run.tach", "all:3"), SAMPLES)
    assert columns(tmp_path / "r.mat", "run.sr") == 97_656
    with pytest.raises(InputError, match=r"no channel 'x'; it has gs, run\.tach, run\.sr, all:1"):
        columns(tmp_path / "r.mat", "x")


@pytest.mark.parametrize("suffix", [".wav", ".npy", ".mat", ".csv"])
@pytest.mark.parametrize("content", [b"", b"\x93NUMPY\x01\x00\x10\x00{(" + bytes(range(200))])
def test_a_file_that_is_not_what_it_says_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"r{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"r{suffix}"):
        columns(tmp_path / f"r{suffix}", "a")


def test_a_table_is_read_by_name_or_without_a_header_by_position(tmp_path):
    np.savetxt(tmp_path / "named.csv", SAMPLES, delimiter=";", header="a;b;Tach (V)", comments="")
    np.savetxt(tmp_path / "bare.txt", SAMPLES, delimiter="\t")
    assert np.array_equal(columns(tmp_path / "named.csv", "tach", 1), SAMPLES[:, [2, 0]])
    assert np.array_equal(columns(tmp_path / "bare.txt", 3, 1), SAMPLES[:, [2, 0]])


def test_a_folder_lists_its_records_in_numerical_order(tmp_path):
    for name in ("r10.wav", "r9.wav", "R100.WAV", "._r9.wav", "readme.txt", "gearbox.toml"):
        (tmp_path / name).touch()
    assert [path.name for path in list_records(tmp_path)] == ["r9.wav", "r10.wav", "R100.WAV"]


def test_a_comment_or_gap_late_in_a_plain_table_is_still_understood(tmp_path):
    (tmp_path / "r.csv").write_text("a,b\n1,2\n# paused\n3,\n5,6\n")
    expected = [[1, 2], [3, np.nan], [5, 6]]
    assert np.array_equal(columns(tmp_path / "r.csv", "a", "b"), expected, equal_nan=True)
    (tmp_path / "r.csv").write_text("a,b\n1,2\n3,4\n5,x\n")
    with pytest.raises(InputError, match="line 4"):
        columns(tmp_path / "r.csv", "a", "b")
