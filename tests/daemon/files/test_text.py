import bz2
import gzip
import lzma
import os
import random
import stat
import threading

import pytest

from daemon.errors import InputError
from daemon.files import open_output, read_demand, read_text, spreadsheet_safe
from daemon.files.text.decoding import MAX_LINE_CHARS, MAX_TEXT_CHARS

TEXT = 'currency = "€"\n# café\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(save, encoding, line_end):
    assert read_text(save(TEXT.replace("\n", line_end).encode(encoding))) == TEXT


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_recognised_by_content(save, compress):
    assert read_text(save(compress(TEXT.encode("utf-16")), "plain.txt")) == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (random.Random(0).randbytes(2_000), "not a text file"),
        (b"secret\0", "not a text file"),
        (b"PK\x03\x04sheet", "a spreadsheet"),
        (gzip.compress(TEXT.encode())[:-12], "damaged or cut short"),
        (gzip.compress(b"a" * (MAX_TEXT_CHARS + 1), 1), "larger than the limit"),
    ],
    ids=["random", "zero", "xlsx", "cut", "large"],
)
def test_what_is_not_text_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(save(content))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: No such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="Is a directory"):
        read_text(tmp_path)


def test_a_line_past_the_limit_is_refused(save):
    with pytest.raises(InputError, match="line 2: longer than the limit"):
        read_demand(save("length,value,max_delay\n" + "1" * (MAX_LINE_CHARS + 1)))


def test_a_table_can_come_through_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    content = gzip.compress(b"length,value,max_delay\n2,5,1\n")
    threading.Thread(target=pipe.write_bytes, args=(content,), daemon=True).start()
    assert read_demand(pipe).values.tolist() == [5]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(save, tmp_path):
    path = save("old")
    with pytest.raises(RuntimeError), open_output(path) as file:
        file.write("half")
        raise RuntimeError
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_writing_keeps_a_link_and_the_permissions(save, tmp_path):
    target, link = save("old"), tmp_path / "link"
    target.chmod(0o600)
    link.symlink_to(target)
    with open_output(link) as file:
        file.write("new")
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o600)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx", "\rx"])
def test_a_formula_becomes_text(text):
    assert spreadsheet_safe(text) == f"'{text}"


@pytest.mark.parametrize("text", ["", "job-1", "a=b"])
def test_other_text_is_left_alone(text):
    assert spreadsheet_safe(text) == text
