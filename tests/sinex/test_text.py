import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tracemalloc
import zipfile

import ncompress
import pytest

from sinex import text
from sinex.errors import FileError, InputWarning

CLEAN = "first line\n ONSA Råö, Göteborg   11 55\nlast line\n"


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.txt", content)
    return buffer.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "lzw": ncompress.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": zipped,
    "twice": lambda data: gzip.compress(ncompress.compress(data)),
}


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "día 1.TXT"
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("packer", PACKERS)
def test_compression_is_recognised_by_content(saved, packer):
    data = CLEAN.encode() * 30_000
    path = saved(PACKERS[packer](data))
    assert text.read_bytes(path) == data
    assert text.read_start(path, 100) == data[:100]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends_give_the_same_lines(saved, encoding, end):
    assert text.read_lines(saved(CLEAN.replace("\n", end).encode(encoding))) == CLEAN.splitlines()


def test_letters_beyond_latin_1_keep_their_one_column(saved):
    data = "Łódź 東京 e\u0301 \u22121|\n".encode() + "Göteborg|".encode("latin-1")
    assert text.read_lines(saved(data)) == ["Lódz ?? é -1|", "Göteborg|"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\n<!DOCTYPE html>\n<html>Log in</html>", "web page"),
        (gzip.compress(b"<HTML><BODY>404"), "web page"),
        (b"version https://git-lfs.example/spec/v1\n", "Git LFS"),
        (gzip.compress(CLEAN.encode() * 99)[:-20], "cut short"),
        (b"\x1f\x8b" + bytes(range(200)), "damaged"),
        (b"\x1f\x9d\x90" + b"\xff" * 200, "damaged"),
        (zipped(b"a", b"b"), "2 files"),
        (bytes(range(256)) * 9, "binary"),
        (CLEAN.encode("utf-16")[:-1], "line 3: the UTF-16 text"),
        (b"line\n" * 2000 + bytes(512) + b"more\n", "line 2001: a run of zero bytes"),
        (b"a\nb\n" + b"x" * (text.MAX_LINE_BYTES + 1), "line 3: the line is longer"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_refused_with_its_cause(saved, data, cause):
    with pytest.raises(FileError, match=cause):
        text.read_text(saved(data))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(FileError, match="no such file"):
        text.read_text(tmp_path / "absent")
    with pytest.raises(FileError, match="is a folder"):
        text.read_text(tmp_path)


@pytest.mark.parametrize("packer", ["gzip", "lzw"])
def test_endless_decompression_is_stopped_early(saved, packer, monkeypatch):
    monkeypatch.setattr(text, "FREE_EXPANSION_BYTES", 1 << 20)
    monkeypatch.setattr(text, "MAX_EXPANSION", 20)
    path = saved(PACKERS[packer](b"\n" * (30 << 20)))
    tracemalloc.start()
    with pytest.raises(FileError, match="times its size"):
        text.read_bytes(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 << 20


def test_a_file_past_the_size_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1000)
    for data in (b"a\n" * 501, gzip.compress(b"a\n" * 501)):
        with pytest.raises(FileError, match="limit"):
            text.read_bytes(saved(data))


def test_a_failed_write_keeps_the_older_file_and_leaves_nothing_else(saved):
    path = saved(b"old")
    with pytest.raises(FileError, match="no space left"), text.atomic_path(path) as temporary:
        temporary.write_bytes(b"half")
        raise OSError(28, "No space left on device")
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_an_output_named_gz_is_compressed(tmp_path):
    with text.open_output(tmp_path / "a.GZ") as stream:
        stream.write(b"content")
    assert gzip.decompress((tmp_path / "a.GZ").read_bytes()) == b"content"


def test_an_output_needs_its_folder(tmp_path):
    with pytest.raises(FileError, match="no folder"), text.atomic_path(tmp_path / "a" / "b"):
        pass


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, sinex, sinex.text; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_cut_archive_can_be_salvaged_with_a_warning(saved):
    data = b"".join(b"%d\n" % (n * n) for n in range(9999))
    path = saved(gzip.compress(data)[:-500])
    with pytest.warns(InputWarning, match="cut short"):
        kept = text.read_text(path, salvage=True)
    assert data.startswith(kept) and len(kept) > 0.95 * len(data)
    assert text.read_start(path, len(data)) == kept
