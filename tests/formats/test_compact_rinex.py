"""Our reading of compact RINEX, against Hatanaka's own programs in the `hatanaka` package."""

import warnings

import hatanaka
import numpy as np
import pytest

from neqsys.errors import FileError, InputWarning
from neqsys.formats.rinex import read_rinex
from sinex.text import read_text
from tests.formats import product_files as made
from tests.formats.product_files import assert_same, rinex, rinex_epoch, rinex_event, save

both_layouts = pytest.mark.parametrize("version", [2.11, 3.04])


def restless_file(version, seed):
    """Satellites come and go, values and flags drop out, and events reorder the types."""
    rng = np.random.default_rng(seed)
    types = made.TYPES_2 if version < 3 else made.TYPES_3
    names = [f"{system}{prn:02d}" for system in "GR" for prn in range(1, 10)]
    text = made.rinex_header(version)
    for epoch in range(60):
        if rng.random() < 0.05:
            types = tuple(rng.permutation(types).tolist())
            text += rinex_event(version, 4, *made.rinex_types(version, types))
        seen = rng.permutation(names)[: rng.integers(13, 19)].tolist()
        changes = {
            (name, kind): ""
            if rng.random() < 0.1
            else f"{rng.choice([0, 1, 1e3, 2e8]) * rng.normal():14.3f}"
            + rng.choice(["  ", " 7", "17", "4 ", "28"])
            for name in seen
            for kind in types
        }
        text += rinex_epoch(version, epoch, types, seen, int(rng.random() < 0.05), changes)
    return text


@both_layouts
@pytest.mark.parametrize(("seed", "restart"), [(1, None), (2, None), (3, 1), (4, 7)])
def test_a_restless_file_reads_as_before_it_was_compressed(tmp_path, version, seed, restart):
    text = restless_file(version, seed)
    compact = hatanaka.rnx2crx(text, reinit_every_nth=restart)
    found, wanted = (read_rinex(save(tmp_path, each)) for each in (compact, text))
    assert np.isfinite(wanted.phase_cycles).mean() > 0.3
    assert 0.05 < wanted.lost_lock.mean() < 0.9
    assert_same(found, wanted)


def assert_read_as_expanded(path, folder):
    expanded = save(folder, hatanaka.crx2rnx(read_text(path)), path.name)
    with warnings.catch_warnings(action="ignore"):
        assert_same(read_rinex(path), read_rinex(expanded))


@pytest.mark.parametrize(
    "name",
    [
        "gps-2016-005-global/rinex/brst0050.16d.gz",
        "gps-2016-044-global/rinex/badg0440.16d.Z",
        "grace-2010-208/rinex/GRCB2080.10D.gz",
    ],
)
def test_real_files_read_as_their_expansions(real_data, tmp_path, name):
    assert_read_as_expanded(real_data / "obs" / name, tmp_path)


@pytest.mark.validation
def test_every_real_file_reads_as_its_expansion(real_data, tmp_path):
    compact = [
        path
        for pattern in ("*.[0-9][0-9][dD].*", "*.crx.*")
        for path in (real_data / "obs").rglob(pattern)
    ]
    print(len(compact), "compact files")
    assert compact
    for path in compact:
        assert_read_as_expanded(path, tmp_path)


@both_layouts
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n1000 1000", "\n1O00 1000", "more than its numbers and flags"),
        ("\n1000 1000", "\n1000 - 1000", "more than its numbers and flags"),
        ("\n1000 1000", "\n1000" + " 1000" * 9, "more than its numbers and flags"),
        ("\n1000 1000", "\n" + "1" * 20 + " 1000", "more than its numbers and flags"),
        ("\n1000 1000", "\n" + "1" * 14 + " 1000", "too large for its field"),
        ("\n3&20005", "\n20005", "follows no first value"),
    ],
)
def test_damage_is_refused_with_the_line_of_the_compact_file(tmp_path, version, old, new, message):
    compact = hatanaka.rnx2crx(rinex(version))
    line = compact.count("\n", 0, compact.index(old)) + 2
    with pytest.raises(FileError, match=f"line {line}: .*{message}"):
        read_rinex(save(tmp_path, compact.replace(old, new, 1)))


@both_layouts
def test_a_line_too_many_anywhere_or_too_few_before_the_last_epoch_is_refused(tmp_path, version):
    lines = hatanaka.rnx2crx(rinex(version)).splitlines(keepends=True)
    first = len(lines) - 4 * (2 + len(made.SATELLITES))
    for row in range(first, len(lines)):
        changed = [[*lines[:row], "\n", *lines[row:]]]
        changed += [lines[:row] + lines[row + 1 :]] * (row < len(lines) - 5)
        for each in changed:
            with pytest.raises(FileError, match=r"line \d+: "):
                read_rinex(save(tmp_path, "".join(each)))


@both_layouts
def test_a_cut_anywhere_inside_an_epoch_line_is_a_warning(tmp_path, version):
    lines = hatanaka.rnx2crx(rinex(version)).splitlines(keepends=True)
    row = len(lines) - 2 - len(made.SATELLITES)
    for width in range(1, len(lines[row])):
        with pytest.warns(InputWarning, match=f"line {row + 1}: .*cut short"):
            found = read_rinex(save(tmp_path, "".join(lines[:row]) + lines[row][:width]))
        assert len(found.times) == 3


@both_layouts
def test_compact_files_joined_into_one_are_refused_as_such(tmp_path, version):
    with pytest.raises(FileError, match="another compact RINEX begins here"):
        read_rinex(save(tmp_path, 2 * hatanaka.rnx2crx(rinex(version))))


@both_layouts
def test_receiver_clocks_empty_epochs_and_events_are_passed_over(tmp_path, version):
    lines = [rinex_epoch(version, epoch).split("\n", 1) for epoch in range(5)]
    column, form, count_at = (41, "15.12f", 32) if version >= 3 else (68, "12.9f", 29)
    epochs = [f"{line:{column}}{-1e-4:{form}}\n{records}" for line, records in lines]
    epochs[2] = lines[2][0][:count_at] + "  0\n" + rinex_event(version, 5)
    text = made.rinex_header(version) + "".join(epochs)
    found = read_rinex(save(tmp_path, hatanaka.rnx2crx(text).replace("\n", "\r\n") + "\x1a"))
    assert len(found.times) == 4
    assert_same(found, read_rinex(save(tmp_path, text)))
