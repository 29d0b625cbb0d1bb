import dnazip
from scripts.make_reference import FOLDER, pages


def test_the_reference_pages_are_current():
    for name, text in pages().items():
        assert (FOLDER / name).read_text(encoding="utf-8") == text, "Run `make docs`."


def test_every_public_name_has_a_section():
    text = pages()["api.md"]
    assert [name for name in dnazip.__all__ if f"### dnazip.{name}\n" not in text] == []
