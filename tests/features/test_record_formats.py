"""Laboratory formats, archives, bare names and wildcards."""

import gzip
import zipfile

import h5py
import numpy as np
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile

from hums_pf import InputError
from hums_pf.features.recordings import archives
from hums_pf.features.recordings.files import read_record
from hums_pf.features.recordings.listing import list_records
from hums_pf.ground.lab_formats import read_lab
from hums_pf.ground.matlab import read_mat

A, B = np.random.default_rng(0).integers(-100, 100, (2, 60)) / 128
TEXT = "a,b\n" + "".join(f"{a},{b}\n" for a, b in zip(A, B, strict=True))


def read(path, *channels):
    return read_record(path, channels, read_mat=read_mat, read_lab=read_lab)


def holds(record, *signals):
    return np.allclose(list(record.channels.values()), signals, atol=1e-5)


def write_tdms(path, steps=(1 / 25_600, 1 / 25_600)):
    channels = zip(("accel", "tach"), (A, B), steps, strict=True)
    with TdmsWriter(path) as writer:
        writer.write_segment(
            [ChannelObject("rig", n, v, {"wf_increment": s}) for n, v, s in channels]
        )


def write_uff(path, binary=0):
    for name, values, kind in (("spectrum", B, 2), ("accel", A, 1), ("accel", B, 1)):
        function = {"type": 58, "binary": binary, "func_type": kind, "id1": name, "data": values}
        function |= {"x": np.arange(60) / 25_600, "abscissa_spacing": 1}
        function |= dict.fromkeys(("rsp_node", "rsp_dir", "ref_node", "ref_dir"), 1)
        function |= {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12}
        pyuff.UFF(str(path)).write_sets(function | {"orddenom_spec_data_type": 0}, "add")


def write_mat_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["bearing/gs"] = A[None, :]
        file["bearing/sr"] = [[48_828.0]]
        file["both"] = np.stack([A, B])
        file["a_note"] = np.frombuffer("some text".encode("utf-16-le"), "<u2")
        file["a_note"].attrs["MATLAB_class"] = np.bytes_("char")
        file["a_link"] = h5py.ExternalLink("other.mat", "/x")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_a_version_7_3_mat_file_has_the_names_of_an_older_one(tmp_path):
    write_mat_7_3(tmp_path / "r.mat")
    assert holds(read(tmp_path / "r.mat", "bearing.gs", "both:2", 1), A, B, A)
    assert read(tmp_path / "r.mat", "bearing.sr").channels["bearing.sr"] == 48_828


def test_a_tdms_file_gives_its_channels_and_their_rate(tmp_path):
    write_tdms(tmp_path / "r.tdms")
    record = read(tmp_path / "r.tdms", "rig/accel", "tach", 1)
    assert holds(record, A, B, A)
    assert record.sample_rate == pytest.approx(25_600)
    write_tdms(tmp_path / "r.tdms", steps=(1e-3, 2e-3))
    with pytest.raises(InputError, match="at 1000 Hz and rig/tach at 500 Hz"):
        read(tmp_path / "r.tdms", 1, 2)


@pytest.mark.parametrize("binary", [0, 1])
def test_a_uff_file_gives_its_time_records_and_not_its_spectra(tmp_path, binary):
    write_uff(tmp_path / "r.uff", binary)
    record = read(tmp_path / "r.uff", 1, "accel#2")
    assert holds(record, A, B)
    assert record.sample_rate == pytest.approx(25_600)


@pytest.mark.parametrize("share", [0.0, 0.3, 0.9])
@pytest.mark.parametrize(
    ("name", "write"), [("r.tdms", write_tdms), ("r.uff", write_uff), ("r.mat", write_mat_7_3)]
)
def test_a_file_cut_short_is_refused_by_name(tmp_path, name, write, share):
    write(tmp_path / name)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=name):
        read(tmp_path / name, 1, 2)


def test_a_wildcard_stands_for_exactly_one_name(tmp_path):
    savemat(tmp_path / "r.mat", {"X105_DE_time": A, "X105_FE_time": B})
    (tmp_path / "r.csv").write_text(TEXT.replace("a,b", "Run 7 DE [g],Run 7 FE [g]"))
    assert holds(read(tmp_path / "r.mat", "*_FE_time"), B)
    assert holds(read(tmp_path / "r.csv", "* FE [g]"), B)
    with pytest.raises(InputError, match="matches X105_DE_time, X105_FE_time"):
        read(tmp_path / "r.mat", "*_time")


def test_a_file_with_no_extension_is_known_by_its_content(tmp_path):
    wavfile.write(tmp_path / "take1", 8000, A)
    (tmp_path / "2004.02.12.10.32.39").write_text(TEXT.replace(",", "\t"))
    for other in ("README", "notes.txt"):
        (tmp_path / other).write_text("about these")
    assert [holds(read(path, 1), A) for path in list_records(tmp_path)] == [True, True]


def test_a_zip_is_one_record_or_a_folder_of_them(tmp_path):
    with zipfile.ZipFile(tmp_path / "one.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run 1.txt", TEXT)
        archive.writestr("__MACOSX/._run 1.txt", "x")
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for name, text in (("d/10.csv", TEXT + "x,1\n"), ("d/9.csv", TEXT), ("readme.txt", "")):
            archive.writestr(name, text)
    (tmp_path / "r.csv.gz").write_bytes(gzip.compress(TEXT.encode()))
    good, bad = list_records(tmp_path / "many.zip")
    assert all(holds(read(p, "b"), B) for p in (tmp_path / "one.zip", tmp_path / "r.csv.gz", good))
    with pytest.raises(InputError, match=r"many\.zip/d/10\.csv, line 62"):
        read(bad, "a")
    with pytest.raises(InputError, match="holds 2 records"):
        read(tmp_path / "many.zip", "a")


@pytest.mark.parametrize("name", ["r.zip", "r.csv.gz"])
def test_a_damaged_archive_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_bytes(gzip.compress(TEXT.encode())[:-20])
    with pytest.raises(InputError, match=f"{name}: cannot be unpacked"):
        read(tmp_path / name, 1)


def test_a_packed_record_may_unpack_to_the_limit_and_no_further(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_MAX_UNPACKED_BYTES", len(TEXT.encode()))
    path = tmp_path / "r.csv.gz"
    path.write_bytes(gzip.compress(TEXT.encode()))
    assert holds(read(path, "b"), B)
    path.write_bytes(gzip.compress(TEXT.encode() + b"\n"))
    with pytest.raises(InputError, match="unpacks to over"):
        read(path, "b")
